"""Finds a text file's encoding and separator from its first lines."""

import codecs
import csv
import re
from collections.abc import Collection

from pumpwatch.tables.table import HEAD_ROWS, plain_name

# A file that starts as plain ASCII may turn out to be a Windows one, so stray bytes are read as such.
STRAY_BYTES = "pumpwatch-stray-bytes"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "cp850", "cp866", "mac-roman", "iso8859-2", "koi8-r"),
)
# A comma may be a decimal mark and a space part of a date, so those two come last.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_LINE_END = re.compile(r"\r\n|\r|\n")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*')


def _read_as_windows(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _read_as_windows)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark names, if there is one."""
    return next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)


def find_encoding(head: bytes, names: Collection[str]) -> str:
    """By a byte-order mark or the bytes themselves; among code pages, the one that spells the most `names`."""
    if encoding := marked_encoding(head):
        return encoding
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > max(len(head) / 4, 4 * min(even_zeros, odd_zeros)):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        telling = [plain_name(name) for name in names if not name.isascii()]
        if telling:
            return max(("utf-8", *_CODE_PAGES), key=lambda page: _count_spelt(head, page, telling))
    return "utf-8"


def _count_spelt(head: bytes, encoding: str, names: list[str]) -> int:
    text = plain_name(head.decode(encoding, STRAY_BYTES))
    return sum(name in text for name in names)


def find_separator(head: str, names: Collection[str]) -> str:
    """The one that the file declares; else the one that frees the most `names`; else the one in most lines."""
    lines = [line for line in _LINE_END.split(head, HEAD_ROWS)[:HEAD_ROWS] if line.strip()]
    if lines and (hint := _EXCEL_HINT.fullmatch(lines[0])) and hint[1] != '"':
        return hint[1]
    wanted = {plain_name(name) for name in names}

    def merit(separator: str) -> tuple[bool, int]:
        rows = [_cells(line, separator) for line in lines if separator in line]
        rows = [cells for cells in rows if len(cells) > 1]
        found = wanted.intersection(map(plain_name, {cell for cells in rows for cell in cells}))
        return 2 * len(rows) >= len(lines), len(found)

    merits = {separator: merit(separator) for separator in _SEPARATORS}
    if sum(usual for usual, _ in merits.values()) > merits[" "][0] and not _has_only_spaces(lines, wanted):
        del merits[" "]  # words of longer headings are not names
    if any(found for _, found in merits.values()):
        return max(merits, key=lambda separator: (merits[separator][1], merits[separator][0]))
    return next((separator for separator, (usual, _) in merits.items() if usual), ",")


def _has_only_spaces(lines: list[str], wanted: set[str]) -> bool:
    """Whether a line of names has no other separator, as above numbers with decimal commas."""
    plain = [line for line in lines if not any(sign in line for sign in _SEPARATORS[:-1])]
    return len(wanted) > 1 and any(wanted <= set(plain_name(line).split()) for line in plain)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
