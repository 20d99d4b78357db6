"""Findings in the user's words: the file, the line, the key, what is wrong, and the cure."""

import difflib
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pumpwatch.config.base import Finding, Place
from pumpwatch.config.document import VARIABLE, Document

_MAX_LISTED = 12
_MANY_CHOICES = 100
_MAX_KEY_SHOWN = 60
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_URL_CREDENTIALS = re.compile(r"(?<=://)\S*@")

_MAPPING = "must be a mapping; write `key: value` lines indented beneath it, or {{key: value}}"
_LIST = "must be a list; write [first, second], or a `- ` line for each item"
_FLAG = "must be true or false"
_MESSAGES = {
    "missing": "is missing; add it",
    "model_type": _MAPPING,
    "model_attributes_type": _MAPPING,
    "dict_type": _MAPPING,
    "list_type": _LIST,
    "tuple_type": _LIST,
    "frozen_set_type": _LIST,
    "bool_type": _FLAG,
    "bool_parsing": _FLAG,
    "string_type": "must be text; put it in quotes",
    "string_too_short": "is empty; give a value, or remove the key",
    "string_unicode": "is not valid text; retype it, or set its variable in UTF-8",
    "too_short": "has too few items; give at least {min_length}",
    "too_long": "has too many items; give at most {max_length}",
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "literal_error": "must be {expected}",
    "value_error": "{error}",
}


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` most likely means, if any is near."""
    spelling = {choice.casefold(): choice for choice in choices}
    word = word.casefold()[:_MAX_KEY_SHOWN]
    if len(spelling) > _MANY_CHOICES:
        # Comparing is slow, and one slip leaves either the start of a name or its end as it should be.
        start, end = word[: len(word) // 2 + 1], word[len(word) // 2 :]
        spelling = {key: spelling[key] for key in spelling if key.startswith(start) or key.endswith(end)}
    close = difflib.get_close_matches(word, spelling, n=1, cutoff=0.7)
    close = close or [choice for choice in spelling if sorted(choice) == sorted(word)]
    close = close or [choice for choice in spelling if len(word) > 2 and (word in choice or choice in word.split("_"))]
    return spelling[close[0]] if close else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest choice, or else the choices."""
    names = list(choices)
    if meant := nearest(word, names):
        return f"did you mean {meant!r}?"
    if not names:
        return "none is defined, so add it"
    return "use one of " + ", ".join(names[:_MAX_LISTED]) + (", ..." if len(names) > _MAX_LISTED else "")


def explain(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors as a message with its cure."""
    if error["type"] != "missing" and error["input"] in ({}, None):
        return "has no value; give one, or remove the key (text that starts with # needs quotes)"
    template = _MESSAGES.get(error["type"])
    return template.format(**error.get("ctx", {})) if template else str(error["msg"]).replace("Input should", "must")


def place_text(place: Place) -> str:
    """`pumps.P1.maintenance[1].date`, with list items counted from 1."""
    parts = (f"[{key + 1}]" if isinstance(key, int) else f".{key[:_MAX_KEY_SHOWN]}" for key in place)
    return "".join(parts).removeprefix(".")


def located(document: Document, line: int, finding: Finding) -> str:
    """One line for a terminal or a log. It shows no value from the environment, and no control character."""
    message = _URL_CREDENTIALS.sub("***@", finding.message)
    for place in (finding.place, (*finding.place, "file")):
        if written := document.from_environment.get(place):
            message = _without_value(message, written)
    parts = (f"{document.path}:{line}", "warning" * finding.is_warning, place_text(finding.place), message)
    text = ": ".join(part for part in parts if part)
    return "".join(sign if _shows(sign) else sign.encode("unicode_escape").decode() for sign in text)


def _without_value(message: str, written: str) -> str:
    """Messages quote what they were given, in whole or part. Choices that they offer are the file's own words."""
    if message.startswith("must be"):
        return message
    given, offer, offered = message.partition("did you mean")
    for variable in VARIABLE.finditer(written):
        if value := os.environ.get(variable[1]):
            given = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", variable[0], given)
    return _QUOTED.sub(lambda _: written, given) + offer + offered


def _shows(sign: str) -> bool:
    return sign.isprintable() or sign in "\u200c\u200d"  # the joiners are part of Indic and Persian spelling
