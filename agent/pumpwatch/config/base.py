"""What every section of the site file is built from.

Each scalar reaches a model as text, so YAML's own guesses (`no`, `1.10`, `06:00`, `010`) never apply: the field's type
decides. A field's validator reports a mistake by raising ValueError with the cure. A rule that spans fields belongs in
`Section.review`, which runs even when other parts of the file are wrong.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeAlias

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, SecretStr, ValidationInfo

from pumpwatch.hydraulics.units import Kind, parse_efficiency, parse_quantity, require_likely_size, split_quantity

Place: TypeAlias = tuple[str | int, ...]

MAX_SECRET_BYTES = 65536
_INTEGER = re.compile(r"[-+]?(?:(?P<hex>0[xX][0-9a-fA-F]{1,16})|[0-9]{1,20})")


class Finding(NamedTuple):
    """Something wrong at a place: the keys that lead to it. The message ends with the cure."""

    place: Place
    message: str
    is_warning: bool = False

    def under(self, *parents: str | int) -> "Finding":
        return self._replace(place=(*parents, *self.place))


def mistake(message: str, *place: str | int) -> Finding:
    """A finding that stops the file from loading."""
    return Finding(place, message)


def warning(message: str, *place: str | int) -> Finding:
    """A finding that `check` prints and `run` logs."""
    return Finding(place, message, is_warning=True)


class Section(BaseModel):
    """A mapping in the site file. It is immutable, and an unknown key is a mistake."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True, defer_build=True
    )

    def review(self) -> Iterable[Finding]:
        """Mistakes and warnings that involve several fields, with places that start at this section."""
        return ()


def scalar(value: object) -> str:
    """One value as text. Raises ValueError for a list, a mapping or nothing."""
    if isinstance(value, str | int | float | Path):
        return str(value)
    raise ValueError("has no value; give one, or remove the key" if value is None else "must be a single value")


def quantity(kind: Kind, bare_unit: str | None = None) -> BeforeValidator:
    """Reads `200 m3/h` into the base unit of `kind`. A bare number needs `bare_unit`."""
    return BeforeValidator(lambda value: parse_quantity(scalar(value), kind, bare_unit))


def any_case(*choices: str) -> BeforeValidator:
    """Lets a `Literal` of these choices be written in capitals or small letters."""
    spelling = {choice.lower(): choice for choice in choices}
    return BeforeValidator(lambda value: spelling.get(scalar(value).lower(), value))


def parse_integer(value: object) -> int:
    """Decimal, whatever zeros lead it, or hexadecimal after `0x`."""
    text = scalar(value).strip()
    match = _INTEGER.fullmatch(text)
    if match is None:
        raise ValueError(f"{text!r} is not a whole number; write digits only")
    return int(text, 16 if match["hex"] else 10)


def parse_number(value: object) -> float:
    """A finite number with no unit."""
    number, rest = split_quantity(scalar(value))
    if rest:
        raise ValueError(f"{value!r} is not a plain number; remove {rest!r}")
    return number


def _site_path(value: object, info: ValidationInfo) -> Path:
    text = scalar(value)
    if not text or "\0" in text:
        raise ValueError("is not a path; name a file or folder")
    folder: Path = (info.context or {}).get("folder", Path())
    try:
        return folder / Path(text).expanduser()
    except RuntimeError:
        raise ValueError("starts at a home folder that does not exist; write the whole path") from None


def _secret(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, SecretStr | str):
        return value
    if not isinstance(value, dict) or set(value) != {"file"}:
        raise ValueError("must be text in quotes, ${NAME} from the environment, or {file: PATH}")
    path = _site_path(value["file"], info)
    try:
        return read_small_file(path, MAX_SECRET_BYTES).decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not UTF-8 text; save it as such") from None


def read_small_file(path: Path, limit_bytes: int) -> bytes:
    """The content of a file. Raises ValueError with the cure if it is unreadable or past the limit."""
    try:
        with path.open("rb") as file:
            content = file.read(limit_bytes + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}; check the path and its permissions") from None
    if len(content) > limit_bytes:
        raise ValueError(f"{path} is larger than the limit of {limit_bytes // 1024} KiB; is it the right file?")
    return content


Integer = Annotated[int, BeforeValidator(parse_integer)]
Number = Annotated[float, BeforeValidator(parse_number)]
Amount = Annotated[Number, AfterValidator(require_likely_size)]
Text = Annotated[str, Field(min_length=1)]
Port = Annotated[Integer, Field(ge=1, le=65535)]
SitePath = Annotated[Path, BeforeValidator(_site_path)]  # relative paths start at the site file
Secret = Annotated[SecretStr, BeforeValidator(_secret)]

Duration = Annotated[float, quantity(Kind.DURATION, "s"), Field(ge=0)]
Length = Annotated[float, quantity(Kind.LENGTH)]
Flow = Annotated[float, quantity(Kind.FLOW)]
Power = Annotated[float, quantity(Kind.POWER)]
Current = Annotated[float, quantity(Kind.CURRENT, "A")]
Voltage = Annotated[float, quantity(Kind.VOLTAGE, "V")]
Ratio = Annotated[float, quantity(Kind.RATIO)]
Efficiency = Annotated[float, BeforeValidator(lambda value: parse_efficiency(scalar(value)))]
