"""Numbers as people write them: `1,234.5`, `1.234,5`, `1 234,5`, `1'234.5`, `1,23,456.5`."""

import re
import unicodedata
from collections import Counter

from pumpwatch.tables.table import StoredNumber

OTHER_MARK = {".": ",", ",": "."}

_MAX_CHARACTERS = 100
_PLAIN_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "\u066b": ".", "\u066c": "'"})
_BOOKKEEPERS_MINUS = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_FORMULA_TEXT = re.compile(r'="(.*)"')


def _pattern(mark: str) -> re.Pattern[str]:
    group, mark = f"[ '{OTHER_MARK[mark]}]", re.escape(mark)
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}|\d+"
    number = rf"[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"({number}) ?((?:%|[^\W\d]).*)?")


_NUMBER = {mark: _pattern(mark) for mark in OTHER_MARK}
_PYTHON_SPELLING = {
    mark: str.maketrans({mark: ".", other: None, " ": None, "'": None}) for mark, other in OTHER_MARK.items()
}


def split_number(cell: str, mark: str) -> tuple[float, str] | None:
    """The number and the word after it, if any, or None. Digits must be grouped in thousands or in lakh."""
    if len(cell) > _MAX_CHARACTERS:
        return None
    if isinstance(cell, StoredNumber):
        mark = "."
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_PLAIN_SIGNS)
    text = text.strip()
    if formula := _FORMULA_TEXT.fullmatch(text):
        text = formula[1]
    if negative := _BOOKKEEPERS_MINUS.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    match = _NUMBER[mark].fullmatch(text.removeprefix("'"))
    return None if match is None else (float(match[1].translate(_PYTHON_SPELLING[mark])), match[2] or "")


def is_number(cell: str) -> bool:
    """Whether it is a number and nothing else, with either decimal mark."""
    return any((found := split_number(cell, mark)) and not found[1] for mark in OTHER_MARK)


class MarkVote:
    """Gathers the evidence for a file's decimal mark. `12,5` and `1,234.5` are evidence; `1,234` is none."""

    def __init__(self, separator: str | None) -> None:
        self._separator = separator
        self._votes: Counter[str] = Counter()
        self._in_doubt: dict[str, tuple[int, str]] = {}  # the first line and cell, by the sign in it

    def see(self, line: int, cell: str) -> None:
        if ("." not in cell and "," not in cell) or isinstance(cell, StoredNumber):
            return
        marks = [mark for mark in OTHER_MARK if split_number(cell, mark)]
        if len(marks) == 1:
            self._votes[marks[0]] += 1
        elif marks and split_number(cell, ".") != split_number(cell, ","):
            self._in_doubt.setdefault("," if "," in cell else ".", (line, cell))

    @property
    def votes(self) -> int:
        return self._votes.total()

    @property
    def doubt(self) -> tuple[int, str] | None:
        """A line and a cell that the evidence leaves open."""
        # Where commas separate the cells, a bare 1.234 is a fraction to every program that writes such files.
        if self._votes or (self._separator == "," and "," not in self._in_doubt):
            return None
        return self._in_doubt.get(",") or self._in_doubt.get(".")

    @property
    def mark(self) -> str:
        return "," if self._votes[","] > self._votes["."] else "."
