"""Commands that end by themselves: replay, and the start-up of the quick ones."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from pumpwatch.simulator.catalogue import build
from pumpwatch.simulator.history import write_history
from pumpwatch.simulator.scenario import Options
from tests.benchmarks.bench import Row
from tests.benchmarks.usage import cost_of

_SCRIPT = str(Path(sys.executable).with_name("pumpwatch"))
_DESIGN = "design --flow 200 --head 50 --pump-efficiency 0.75 --motor-efficiency 0.93 --hours 20 --tariff 8"
_PARSE = """
import csv, gzip, sys
def parse(path):
    with (gzip.open if path.endswith(".gz") else open)(path, "rt", newline="") as file:
        rows = csv.reader(file)
        next(rows)
        for row in rows:
            [float(cell) for cell in row[1:] if cell]
parse(sys.argv[1])
"""


def _least_cpu_s(command: list[str], tries: int) -> float:
    return min(cost_of(command).cpu_s for _ in range(tries))


def replay(directory: Path, args: Namespace) -> Iterator[Row]:
    history, site = args.recording or (directory / "history.csv.gz", directory / "site.yaml")
    if not args.recording:
        write_history(build("fleet", Options(days=args.days)), directory)
    parse_s = _least_cpu_s([sys.executable, "-c", _PARSE, str(history)], 3)
    cpu_s, peak_mib = cost_of([_SCRIPT, "replay", str(history), "-c", str(site), "--json"])
    yield Row(
        "Replay of the recording" if args.recording else f"Replay of a simulated fleet, 64 pumps for {args.days} days",
        f"{cpu_s / parse_s:.1f} × ({cpu_s:.1f} s against {parse_s:.2f} s), {peak_mib:.0f} MiB",
        "At most 15 × parsing its numbers with `csv`, in 200 MiB",
        cpu_s <= 15 * parse_s and peak_mib <= 200,
    )


def start_up(_directory: Path, _args: Namespace) -> Iterator[Row]:
    bare_s = _least_cpu_s([sys.executable, "-c", "pass"], 15)
    for words in ("--help", _DESIGN):
        cpu_s = _least_cpu_s([_SCRIPT, *words.split()], 15)
        result = f"{cpu_s / bare_s:.1f} × ({1000 * cpu_s:.0f} ms against {1000 * bare_s:.0f} ms)"
        yield Row(f"`pumpwatch {words.split()[0]}`", result, "At most 10 × `python -c pass`", cpu_s <= 10 * bare_s)
