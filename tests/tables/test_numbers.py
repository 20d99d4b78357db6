import csv
import io
import random

import pytest
from babel.numbers import format_decimal, get_decimal_symbol

from pumpwatch.tables.files import open_tables
from pumpwatch.tables.numbers import split_number


@pytest.mark.parametrize("locale", ["en_US", "en_IN", "de_DE", "de_CH", "fr_FR", "fi_FI", "sv_SE", "pt_BR", "ru_RU"])
def test_numbers_as_each_country_writes_them(locale):
    generator = random.Random(1)
    for _ in range(200):
        value = round(generator.uniform(-1, 1) * 10 ** generator.randint(0, 9), generator.randint(0, 3))
        assert split_number(format_decimal(value, locale=locale), get_decimal_symbol(locale)) == (value, "")


@pytest.mark.parametrize(
    ("cell", "found"),
    [
        *(("१२.५", (12.5, "")), ("１２.５", (12.5, "")), ('="12.5"', (12.5, "")), ("'12.5", (12.5, ""))),
        *((".5", (0.5, "")), ("+5.", (5, "")), ("1,250.5 m³/h", (1250.5, "m3/h")), ("95%", (95, "%"))),
        *(("(1,250.5)", (-1250.5, "")), ("0.25-", (-0.25, "")), ("(-1)", None), ("1-2", None)),
        *(("12,5", None), ("0,125", None), ("1,2345", None), ("1234,567", None), ("12 5", None), ("1.2.3", None)),
    ],
)
def test_with_a_decimal_point(cell, found):
    assert split_number(cell, ".") == found


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_what_the_csv_module_writes_comes_back(tmp_path, separator):
    generator = random.Random(1)
    words = ["a", "", "b c", 'say "x"', '"', "1,5", "two\nlines", "p;q", "ü"]
    rows = [["row", *generator.choices(words, k=5)] for _ in range(300)]
    content = io.StringIO()
    csv.writer(content, delimiter=separator).writerows(rows)
    (tmp_path / "table").write_bytes(content.getvalue().encode())
    with open_tables(tmp_path / "table", separator=separator) as tables:
        assert [cells for _, cells in tables[0].rows()] == rows
