"""The flags that name one bus, for `scan`, `probe` and `init`."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from pydantic import ValidationError

from pumpwatch.config import load_site
from pumpwatch.config.base import parse_integer
from pumpwatch.config.buses import BUS_TYPES, Bus
from pumpwatch.config.messages import explain, suggestion
from pumpwatch.errors import InputError
from pumpwatch.views.formats import printable

BUS_KEYS = ("type", "host", "port", "baudrate", "parity", "stopbits")
ONE_MASTER = (
    "Warning: an RS-485 line takes only one master. If a PLC, a SCADA system or `pumpwatch run` polls this line, "
    "stop it first, or both will get garbled or wrong replies."
)


def whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            number = parse_integer(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        if not least <= number <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}")
        return number

    return parse


def unit_ids(text: str) -> list[int]:
    """An argument such as `1-10,247`."""
    ids: list[int] = []
    for part in text.split(","):
        first, dash, last = part.partition("-")
        low, high = map(whole_number(0, 255), (first, last if dash else first))
        if low > high:
            raise argparse.ArgumentTypeError(f"{part} runs backwards; write the lower id first")
        ids += range(low, high + 1)
    return list(dict.fromkeys(ids))


def add_bus_flags(parser: argparse.ArgumentParser, from_site_file: bool = True) -> None:
    group = parser.add_argument_group("the bus")
    group.add_argument("--type", choices=BUS_TYPES, help="default: tcp with --host, and otherwise rtu")
    group.add_argument("--host", help="the address of a device or gateway")
    group.add_argument("--port", help="a TCP port (default: 502), or a serial port such as /dev/ttyUSB0")
    group.add_argument("--baudrate", metavar="BAUD", help="the speed of a serial line")
    group.add_argument("--parity", metavar="{N,E,O}")
    group.add_argument("--stopbits", metavar="{1,2}")
    if from_site_file:
        group.add_argument("--timeout", metavar="TIME", help="how long to wait for a reply, such as 500ms")
        group.add_argument("-c", "--config", type=Path, metavar="SITE.yaml", help="take the bus from this site file")
        group.add_argument("--bus", metavar="NAME", help="which of its buses, if it has several")


def bus_from_flags(args: argparse.Namespace, base: Bus | None = None) -> Bus:
    """The flags, laid over `base`."""
    given = {key: value for key in (*BUS_KEYS, "timeout") if (value := getattr(args, key, None)) is not None}
    keys = {key: getattr(base, key) for key in base.model_fields_set} if base else {}
    try:
        bus = Bus.model_validate((keys or {"type": "tcp" if args.host else "rtu"}) | given)
    except ValidationError as error:
        lines = (f"--{problem['loc'][0]}: {explain(problem)}" for problem in error.errors())
        raise InputError("\n".join(map(printable, lines))) from None
    if mistakes := [finding.message for finding in bus.review()]:
        raise InputError("\n".join(mistakes))
    return bus


def chosen_bus(args: argparse.Namespace) -> Bus:
    """From a site file or from flags. It warns every time, since a TCP gateway may lead to a serial line too."""
    if args.bus and not args.config:
        raise InputError("--bus names a bus of a site file; add -c SITE.yaml")
    if not (args.config or args.host or (args.port and not args.port.isdigit())):
        raise InputError("name the bus: --host ADDRESS, --port /dev/ttyUSB0, or -c SITE.yaml")
    bus = bus_from_flags(args, _bus_of_site(args.config, args.bus) if args.config else None)
    print(ONE_MASTER, file=sys.stderr)
    return bus


def _bus_of_site(path: Path, name: str | None) -> Bus:
    buses = load_site(path, offline=True).buses
    if name is None and len(buses) == 1:
        return next(iter(buses.values()))
    if name is None or name not in buses:
        raise InputError(printable(f"{path}: --bus must name one of its buses; {suggestion(name or '', buses)}"))
    return buses[name]
