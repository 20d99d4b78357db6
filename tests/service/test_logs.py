import logging

import pytest

from pumpwatch.service.logs import RepeatHandler


@pytest.fixture
def log():
    return logging.Logger("test")


def lines(capsys) -> list[str]:
    return [line.split("ERROR ")[1] for line in capsys.readouterr().err.splitlines()]


def test_a_repeated_error_is_written_once_and_then_counted(log, capsys):
    handler = RepeatHandler()
    log.addHandler(handler)
    for attempt in range(500):
        log.error("%s is down", "mqtt", extra={"detail": f"attempt {attempt}"})
    for _ in range(2):
        log.error("Not reloaded", extra={"always": True})
    handler.write_counts(everything=True)
    assert lines(capsys) == [
        "mqtt is down (attempt 0)",
        "Not reloaded",
        "Not reloaded",
        "mqtt is down (repeated 499 more times)",
    ]


def test_an_error_that_returns_after_a_quiet_period_is_news_again(log, capsys):
    log.addHandler(RepeatHandler(count_every_s=0))
    log.error("down")
    log.error("down")
    assert lines(capsys) == ["down", "down"]


def test_text_from_a_device_cannot_steer_the_terminal(log, capsys):
    log.addHandler(RepeatHandler())
    log.error("it said %s", "\x1b[2J100%s")
    assert lines(capsys) == ["it said  [2J100%s"]
