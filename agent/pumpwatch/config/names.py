"""Names of sites, pumps and stations. Each must reach every configured output unchanged."""

import re
import unicodedata
from collections.abc import Iterator

MAX_NAME_LENGTH = 100


def name_mistakes(name: str, *, mqtt: bool, influxdb: bool) -> Iterator[str]:
    """Why the name cannot be used, each with its cure."""
    if not name.strip():
        yield "the name is empty; give one"
    elif name != name.strip():
        yield "the name starts or ends with a space, which nobody would see; remove it"
    if len(name) > MAX_NAME_LENGTH:
        yield f"the name is longer than {MAX_NAME_LENGTH} characters; shorten it"
    if hidden := next(filter(_is_not_text, name), None):
        yield f"the name has the control character U+{ord(hidden):04X}; retype it"
    if mqtt and (reserved := [sign for sign in "/+#" if sign in name]):
        yield f"an MQTT topic cannot carry {' or '.join(reserved)} in a name; use - or _ instead"
    if influxdb and re.search(r"\\([,= \\]|$)", name):
        yield "an InfluxDB tag cannot carry a backslash at its end, doubled, or before , = or a space; use - instead"


def _is_not_text(sign: str) -> bool:
    """Controls, line breaks, surrogates and Unicode's non-characters, which brokers and workbooks refuse."""
    code = ord(sign)
    return unicodedata.category(sign) in ("Cc", "Cs", "Zl", "Zp") or 0xFDD0 <= code <= 0xFDEF or code & 0xFFFE == 0xFFFE
