"""Past a limit comes a refusal that names it."""

import gzip
import zipfile

import pytest

from pumpwatch.errors import InputError
from pumpwatch.tables import workbook as limits
from pumpwatch.tables.files import open_tables
from pumpwatch.tables.table import MAX_COLUMNS, MAX_LINE_CHARACTERS, MAX_UNPACKED_BYTES, MIB
from tests.support.recordings import workbook

SHEET = "xl/worksheets/sheet1.xml"


def rows_of(path):
    with open_tables(path) as tables:
        return [cells for _, cells in tables[0].rows()]


def written(folder, content: bytes):
    (folder / "table").write_bytes(content)
    return folder / "table"


def altered(folder, part: str, old: bytes, new: bytes):
    """A sound workbook with one change. It is stored unpacked, so that only the limit under test is passed."""
    with zipfile.ZipFile(workbook(folder, Data=[["a", "b"], [1, 2]])) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    assert old in parts[part]
    with zipfile.ZipFile(folder / "altered.xlsx", "w") as copy:
        for name, content in parts.items():
            copy.writestr(name, content.replace(old, new, 1) if name == part else content)
    return folder / "altered.xlsx"


def test_line_length(tmp_path):
    longest = b"a,b\n1," + b"9" * (MAX_LINE_CHARACTERS - 2)
    assert len(rows_of(written(tmp_path, longest + b"\n"))) == 2
    with pytest.raises(InputError, match="line 2: the line is longer than the limit"):
        rows_of(written(tmp_path, longest + b"9\n"))


def test_columns(tmp_path):
    assert len(rows_of(written(tmp_path, b"a," * (MAX_COLUMNS - 1) + b"a\n"))[0]) == MAX_COLUMNS
    with pytest.raises(InputError, match="line 1: 10,001 columns are over the limit"):
        rows_of(written(tmp_path, b"a," * MAX_COLUMNS + b"a\n"))


def test_size(tmp_path):
    with written(tmp_path, b"a,b\n").open("r+b") as sparse:
        sparse.truncate(MAX_UNPACKED_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 8 GiB"):
        rows_of(tmp_path / "table")


@pytest.mark.parametrize("line", [b"\n", b"2024-01-01 00:00:00,200.0,50.0,39.1\n"])
def test_a_gzip_that_unpacks_without_end(tmp_path, line):
    member = gzip.compress(line * (MIB // len(line)))
    with pytest.raises(InputError, match="unpacks to more than 200 times its size"):
        rows_of(written(tmp_path, member * 100))


def test_a_workbook_that_unpacks_without_end(tmp_path):
    path = workbook(tmp_path, Data=[["a"]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 20 * MIB)
    with pytest.raises(InputError, match="unpacks to more than 200 times its size"):
        rows_of(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"</row>", b"<c/>" * 2 * MIB + b"</row>", "a row is over the limit"),
        (b'r="B2"', b'r="XFD2"', "16,384 columns are over the limit"),
        (b'<row r="2"', b'<row r="2000000000"', "limit of 1,048,576 rows"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY a "aa">]><worksheet', "XML entities"),
        (b"</sheetData>", b"", "damaged"),
    ],
    ids=["long row", "far column", "far row", "entities", "broken XML"],
)
def test_a_sheet_past_a_limit(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        rows_of(altered(tmp_path, SHEET, old, new))


def test_what_a_workbook_needs_held_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_HELD_BYTES", MIB)
    with pytest.raises(InputError, match="text and styles are over the limit"):
        rows_of(altered(tmp_path, "xl/styles.xml", b"<fonts", b" " * MIB + b"<fonts"))


def test_other_things_than_tables(tmp_path):
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("history.csv", "a,b\n")
    packed_twice = written(tmp_path, gzip.compress(gzip.compress(b"a,b\n")))
    causes = {
        tmp_path / "export.zip": "unpack it",
        packed_twice: "unpack it",
        tmp_path: "folder",
        tmp_path / "x": "No such",
    }
    for path, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            rows_of(path)
