"""Text files as editors and spreadsheets save them."""

from pumpwatch.tables.dialect import marked_encoding


def decode(content: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32, with every line ending as `\\n`. Raises UnicodeDecodeError."""
    return content.decode(_encoding(content)).replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    if encoding := marked_encoding(content):
        return encoding
    if content[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if content[:1] == b"\0" else "utf-8-sig"
