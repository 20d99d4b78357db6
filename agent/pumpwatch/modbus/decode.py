"""From the bytes of a reply to the raw numbers in it."""

import struct
from array import array
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from pumpwatch.config.buses import Device
from pumpwatch.config.points import BIT_TABLES, TYPE_CODES
from pumpwatch.config.read_plan import Read

Raw: TypeAlias = int | float | bytes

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

    layout: struct.Struct
    swaps: bool
    names: tuple[str, ...]


class Decoder:
    """Unpacks the reply to one read."""

    def __init__(self, device: Device, read: Read) -> None:
        are_bits = read.table in BIT_TABLES
        self._lanes = () if are_bits else _lanes(device, read)
        self._bits = [(name, device.points[name].address - read.address) for name in read.names if are_bits]

    def unpack_into(self, raw: dict[str, Raw], data: bytes) -> None:
        for layout, swaps, names in self._lanes:
            raw.update(zip(names, layout.unpack_from(_swapped(data) if swaps else data), strict=True))
        for name, index in self._bits:
            raw[name] = data[index // 8] >> index % 8 & 1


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
        lanes.append(_Lane(struct.Struct(codes), swaps, tuple(names)))
        left = [name for name in left if name not in names]
    return tuple(lanes)
