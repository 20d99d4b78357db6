"""From the bytes of a reply to the raw numbers in it."""

import struct
from array import array
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

from pumpwatch.config.buses import Device
from pumpwatch.config.points import BIT_TABLES, TYPE_CODES
from pumpwatch.config.read_plan import Read

Raw: TypeAlias = int | float | bytes
Shareable = TypeVar("Shareable", bound=tuple[Any, ...])

# Each order is big- or little-endian once the two bytes of every register have, or have not, changed places.
_LAYOUTS = {"ABCD": (">", False), "DCBA": ("<", False), "BADC": (">", True), "CDAB": ("<", True)}


def _swapped(data: bytes) -> bytes:
    registers = array("H", data)
    registers.byteswap()
    return registers.tobytes()


def words(data: bytes) -> list[int]:
    """The registers as they were on the wire."""
    return list(struct.unpack(f">{len(data) // 2}H", data))


def bits(data: bytes, count: int) -> list[int]:
    return [data[index // 8] >> index % 8 & 1 for index in range(count)]


def bytes_at(registers: Mapping[int, int], address: int, count: int) -> bytes | None:
    """None unless all of them are there."""
    wanted = range(address, address + count)
    return b"".join(registers[at].to_bytes(2) for at in wanted) if all(at in registers for at in wanted) else None


def number(data: bytes, type_name: str, order: str) -> int | float:
    """One value from exactly its bytes."""
    endian, swaps = _LAYOUTS[order]
    value: int | float = struct.unpack(endian + TYPE_CODES[type_name], _swapped(data) if swaps else data)[0]
    return value


class _Lane(NamedTuple):
    """Points of one byte order that do not overlap, which one `struct` unpacks at a stroke."""

    layout: str
    swaps: bool
    names: tuple[str, ...]


class Decoder(NamedTuple):
    """Unpacks the reply to one read."""

    lanes: tuple[_Lane, ...] = ()
    bit_places: tuple[tuple[str, int], ...] = ()

    def unpack_into(self, raw: dict[str, Raw], data: bytes) -> None:
        for layout, swaps, names in self.lanes:
            numbers = struct.unpack_from(layout, _swapped(data) if swaps else data)
            for place, name in enumerate(names):
                raw[name] = numbers[place]
        for name, index in self.bit_places:
            raw[name] = data[index // 8] >> index % 8 & 1


def decoder_for(device: Device, read: Read) -> Decoder:
    if read.table in BIT_TABLES:
        return Decoder(bit_places=tuple((name, device.points[name].address - read.address) for name in read.names))
    return shared(Decoder(_lanes(device, read)))


def shared(value: Shareable) -> Shareable:
    """One copy of equal things. A site has many meters of few models, and polling is bound by the CPU's cache."""
    return cast(Shareable, _first_copy(value))


@lru_cache(maxsize=1024, typed=True)
def _first_copy(value: tuple[Any, ...]) -> tuple[Any, ...]:
    return value


def _lanes(device: Device, read: Read) -> tuple[_Lane, ...]:
    lanes = []
    left = sorted(read.names, key=lambda name: device.points[name].address)
    while left:
        order = device.order_of(device.points[left[0]])
        codes, swaps = _LAYOUTS[order]
        address, names = read.address, []
        for name in left:
            point = device.points[name]
            if point.address >= address and device.order_of(point) == order:
                code = f"{2 * point.count}s" if point.type == "text" else TYPE_CODES[point.wire_type]
                codes += f"{2 * (point.address - address)}x{code}"
                address = point.end
                names.append(name)
        lanes.append(_Lane(codes, swaps, tuple(names)))
        left = [name for name in left if name not in names]
    return tuple(lanes)
