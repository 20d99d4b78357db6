import subprocess
import sys
from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from pumpwatch.views import formats


@pytest.mark.parametrize(
    ("amount", "currency", "exact", "in_words"),
    [
        (2281406.2, "INR", "₹22,81,406", "₹22.8 lakh"),
        (123456789, "INR", "₹12,34,56,789", "₹12.3 crore"),
        (99960, "INR", "₹99,960", "₹1.00 lakh"),
        (9996000, "INR", "₹99,96,000", "₹1.00 crore"),
        (-45678, "INR", "-₹45,678", "-₹45,700"),
        (-0.2, "INR", "₹0", "₹0"),
        (0, "INR", "₹0", "₹0"),
        (2281406, "EUR", "€2,281,406", "€2.28 million"),
        (228140, "USD", "$228,140", "$228,000"),
        (2281406, "NPR", "NPR 22,81,406", "NPR 22.8 lakh"),
        (1234, "KES", "KES 1,234", "KES 1,230"),
        (1234, None, "1,234", "1,230"),
        (None, "INR", "–", "–"),
    ],
)
def test_money(amount, currency, exact, in_words):
    assert formats.money(amount, currency) == exact
    assert formats.money_in_words(amount, currency) == in_words


def test_numbers_are_grouped_as_the_currency_is():
    assert formats.number(285176.04, 1, "INR") == "2,85,176.0"
    assert formats.number(285176.04, 1, "EUR") == "285,176.0"
    assert formats.estimate(18949) == "18,900"


@pytest.mark.parametrize(
    ("value", "text"), [(0.19534, "0.195"), (39.07, "39.1"), (99.96, "100"), (3240.4, "3,240"), (0, "0"), (None, "–")]
)
def test_readings_keep_three_digits(value, text):
    assert formats.reading(value) == text


def test_a_percentage_that_rounds_to_zero_has_no_sign():
    assert [formats.percent(value, signed=True) for value in (6.14, -6.14, 0.01, -0.01)] == [
        "+6.1%",
        "-6.1%",
        "0.0%",
        "0.0%",
    ]
    assert formats.fraction_percent(0.681) == "68.1%"


def test_dates_are_local():
    assert formats.moment(1743624000, UTC) == "2 Apr 2025, 20:00"
    assert formats.moment(1743624000, ZoneInfo("Asia/Kolkata")) == "3 Apr 2025, 01:30"


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(1, "1 second"), (5400, "90 minutes"), (129600, "36 hours"), (86400 * 426, "14 months"), (7.9e7, "2.5 years")],
)
def test_durations(seconds, text):
    assert formats.duration(seconds) == text


def test_control_characters_cannot_reach_a_terminal():
    assert formats.printable("पंप\x1b[2J\x9b1") == "पंप [2J 1"


def test_rupees_need_no_heavy_import():
    script = "import sys, pumpwatch.views.formats as f; f.money_in_words(1e6, 'INR'); print('babel' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
