"""`pumpwatch init`: a commented site file from flags and, at a terminal, from a few questions."""

import argparse
import re
import shlex
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from pumpwatch.cli._bus_options import add_bus_flags, bus_from_flags, unit_ids
from pumpwatch.config import load_site
from pumpwatch.config.messages import suggestion
from pumpwatch.config.profiles import built_in_names, load_profile
from pumpwatch.config.starter import POINT_OF, Starter
from pumpwatch.errors import InputError
from pumpwatch.views.formats import count, printable

NONE = "none"


class Question(NamedTuple):
    """`key` is also the flag. An empty default leaves the setting out."""

    key: str
    prompt: str
    default: str = ""


SITE_QUESTIONS = (
    Question("name", "Name of the site", "my-site"),
    Question("timezone", "Time zone, such as Asia/Kolkata", "UTC"),
    Question("tariff", "Price of a kWh, such as 8"),
    Question("currency", "Its currency", "INR"),
)
PUMP_QUESTIONS = (
    Question("pumps", "Names of the pumps, with commas between, or their number", "P1"),
    Question("power_meter", "Profile of each pump's power meter, or none", "eastron-sdm630"),
    Question("flow_meter", "Profile of its flow meter, or none", "siemens-mag6000"),
    Question("pressure_sensor", "Profile of its suction and discharge transmitters, or none", "keller-series30"),
    Question("unit_ids", "Unit ids in that order, pump by pump, such as 1-4 (otherwise they count from 1)"),
    Question("flow", "Design flow, such as 200 m3/h"),
    Question("head", "Design head, such as 50 m"),
    Question("pump_efficiency", "Pump efficiency at that point, such as 0.75"),
    Question("motor_efficiency", "Motor efficiency, such as 0.93"),
)
DEFAULT_SERIAL_PORT = "/dev/ttyUSB0"
MAX_PUMPS = 247


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "At a terminal it asks for what the flags leave out. Elsewhere, or with --yes, it takes the defaults."
    )
    parser.add_argument("-c", "--config", type=Path, default=Path("site.yaml"), metavar="SITE.yaml", help="to write")
    parser.add_argument("-y", "--yes", action="store_true", help="ask nothing")
    parser.add_argument("--force", action="store_true", help="replace the file if it is there")
    for key, prompt, default in (*SITE_QUESTIONS, *PUMP_QUESTIONS):
        help_text = prompt[0].lower() + prompt[1:] + (f" (default: {default})" if default else "")
        parser.add_argument(
            f"--{key.replace('_', '-')}", metavar="PROFILE" if key in POINT_OF else None, help=help_text
        )
    add_bus_flags(parser, from_site_file=False)


def main(args: argparse.Namespace) -> int:
    path: Path = args.config
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} cannot be written; name a file in a folder that exists")
    if path.exists() and not args.force:
        raise InputError(f"{path} is there already; name another file with -c, or add --force to replace it")
    if sys.stdin.isatty() and not args.yes:
        _interview(args)
    text, summary = _checked(args)
    path.write_text(text, encoding="utf-8")
    quoted = shlex.quote(str(path))
    print(printable(f"Wrote {path}, with {summary}."))
    print(printable(f"Check its unit ids and profiles against the devices. Then run: pumpwatch read -c {quoted}"))
    return 0


def _interview(args: argparse.Namespace) -> None:
    print("Enter takes what is in brackets, or skips the question. All can be changed in the file later.")
    for question in SITE_QUESTIONS:
        if question.key != "currency" or args.tariff:
            _ask(args, question)
    if not (args.host or args.port):
        _ask(args, Question("port", "Serial port, or the gateway as HOST or HOST:PORT", DEFAULT_SERIAL_PORT))
    if args.host:
        _ask(args, Question("type", "Protocol: tcp, or rtu_over_tcp for a transparent converter", "tcp"))
    else:
        _ask(args, Question("type", "Protocol: rtu or ascii", "rtu"))
        _ask(args, Question("baudrate", "Baud rate", "9600"))
        _ask(args, Question("parity", "Parity: N, E or O", "N"))
    for question in PUMP_QUESTIONS:
        if question.key in POINT_OF and getattr(args, question.key) is None:
            print("  " + ", ".join(_profiles_for(question.key)))
        _ask(args, question)


def _ask(args: argparse.Namespace, question: Question) -> None:
    """Each answer is tried in a whole file at once, so that a slip costs one question and not all of them."""
    if getattr(args, question.key) is not None:
        return
    _checked(args)  # a wrong flag is not this answer's fault
    while True:
        try:
            answer = input(question.prompt + (f" [{question.default}]: " if question.default else ": ")).strip()
        except EOFError:
            raise InputError("\nThe questions were cut short, and nothing was written.") from None
        changes: dict[str, str | None] = {question.key: answer or question.default or None}
        if question.key == "port" and answer and "/" not in answer:
            host, _, port = answer.partition(":")
            changes = {"host": host, "port": port or None}
        try:
            _checked(argparse.Namespace(**vars(args) | changes))
        except InputError as error:
            print(error)
        else:
            vars(args).update(changes)
            return


def _profiles_for(instrument: str) -> list[str]:
    profiles = map(load_profile, built_in_names())
    return [each.name for each in profiles if POINT_OF[instrument] in each.points and not each.order_unknown]


def _checked(args: argparse.Namespace) -> tuple[str, str]:
    """The file's text, which `check` accepts, and what is in it. Raises InputError."""
    starter = _starter(args)
    needed = len(list(starter.devices()))
    try:
        ids = unit_ids(args.unit_ids) if args.unit_ids else list(range(1, needed + 1))
    except argparse.ArgumentTypeError as error:
        raise InputError(printable(f"--unit-ids: {error}")) from None
    if len(ids) != needed:
        raise InputError(f"--unit-ids: give {needed} different ids, one for each device, not {len(ids)}")
    text = starter.text(ids)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "site.yaml")
        draft.write_text(text, encoding="utf-8", errors="replace")
        try:
            load_site(draft)
        except InputError as error:
            raise InputError(re.sub(rf"{re.escape(str(draft))}:\d+: ", "", str(error))) from None
    return text, f"{count(len(starter.pumps), 'pump')} and {count(needed, 'device')}"


def _starter(args: argparse.Namespace) -> Starter:
    given = {key: getattr(args, key) or default for key, _, default in (*SITE_QUESTIONS, *PUMP_QUESTIONS)}
    profiles = {instrument: given[instrument].lower() for instrument in POINT_OF if given[instrument].lower() != NONE}
    if not profiles:
        raise InputError("A pump needs at least one instrument; name a profile, and edit its points in the file.")
    for instrument, name in profiles.items():
        if name not in (choices := _profiles_for(instrument)):
            raise InputError(
                printable(f"--{instrument.replace('_', '-')}: {name!r} will not do; {suggestion(name, choices)}")
            )
    design = {key: given[key] for key in ("flow", "head", "pump_efficiency", "motor_efficiency") if given[key]}
    for key, bare_unit in (("flow", "m3/h"), ("head", "m")):
        if design.get(key, "").replace(".", "", 1).isdigit():
            design[key] += f" {bare_unit}"
    port = args.port or (None if args.host else DEFAULT_SERIAL_PORT)
    return Starter(
        name=given["name"],
        timezone=given["timezone"],
        tariff={"currency": given["currency"], "per_kwh": given["tariff"]} if given["tariff"] else {},
        bus=bus_from_flags(argparse.Namespace(**vars(args) | {"port": port})),
        pumps=_pump_names(given["pumps"]),
        profiles=profiles,
        design=design,
    )


def _pump_names(text: str) -> list[str]:
    if not (text.isascii() and text.isdigit()):
        return [name.strip() for name in text.split(",")]
    if len(text) > 3 or not 1 <= int(text) <= MAX_PUMPS:
        raise InputError(f"--pumps: give their names, or a number from 1 to {MAX_PUMPS}")
    return [f"P{number}" for number in range(1, int(text) + 1)]
