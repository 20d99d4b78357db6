"""`pumpwatch simulate`: a scenario or a recording as meters on Modbus, or a scenario's history as files."""

import argparse
import shlex
import time
from collections.abc import Callable
from pathlib import Path

from pumpwatch.cli._waiting import Ending, duration_s
from pumpwatch.config.web import Address, Web
from pumpwatch.errors import InputError
from pumpwatch.simulator.catalogue import RECIPES, build
from pumpwatch.simulator.gateway import Gateway
from pumpwatch.simulator.history import write_history
from pumpwatch.simulator.live import play
from pumpwatch.simulator.pump import SHAPES
from pumpwatch.simulator.scenario import Entry, Options, Scenario
from pumpwatch.simulator.site_file import write_site


def _within(kind: type[int] | type[float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= (value := kind(text)) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least:g} to {most:g}")
        return value

    return number


def _address(text: str) -> Address:
    try:
        return Web.model_validate({"listen": text}).listen
    except ValueError:
        raise argparse.ArgumentTypeError("must be HOST:PORT, such as 127.0.0.1:5020, or a port alone") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "scenarios:\n" + "\n".join(f"  {name:14} {recipe.summary}" for name, recipe in RECIPES.items())
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--scenario", choices=RECIPES, metavar="NAME", help="serve this scenario (default: station)")
    what.add_argument("--history", choices=RECIPES, metavar="NAME", help="write this scenario's history and truth")
    what.add_argument("--from", dest="recording", type=Path, metavar="FILE", help="serve this recording, row by row")
    parser.add_argument("-c", "--config", type=Path, metavar="SITE.yaml", help="the site file that describes FILE")
    parser.add_argument(
        "--out", type=Path, default=Path("simulated"), metavar="DIR", help="where site.yaml goes (default: simulated)"
    )
    parser.add_argument(
        "--spacing", type=duration_s, metavar="TIME", help="between readings (default: 1s; 15min in a history)"
    )
    serving = parser.add_argument_group("serving")
    serving.add_argument(
        "--listen",
        type=_address,
        default="127.0.0.1:5020",
        metavar="HOST:PORT",
        help="port 0 takes a free one (default: 127.0.0.1:5020)",
    )
    serving.add_argument("--duration", type=duration_s, metavar="TIME", help="stop after this long, such as 10min")
    story = parser.add_argument_group("scenarios")
    story.add_argument("--seed", type=int, default=1, metavar="N", help="the same seed gives the same plant")
    story.add_argument("--days", type=_within(float, 0.001, 3660), help="length of the history that faults develop in")
    story.add_argument("--pumps", type=_within(int, 1, 10_000), metavar="N", help="in a fleet (default: 64)")
    story.add_argument(
        "--noise", type=_within(float, 0, 10), default=1.0, metavar="FACTOR", help="0 is none (default: 1)"
    )
    story.add_argument("--shape", choices=SHAPES, help="of every pump's curve (default: a mix)")


def main(args: argparse.Namespace) -> int:
    name = args.history or args.scenario or "station"
    if bool(args.recording) != bool(args.config):
        raise InputError("--from FILE and -c SITE.yaml go together: the site file says what the file's columns are")
    if args.pumps and not name.endswith("fleet"):
        raise InputError("--pumps sets the size of a fleet; add --scenario fleet or --history fleet")
    if args.spacing and args.spacing < 0.1:
        raise InputError("--spacing must be 0.1s or more")
    options = Options(args.seed, args.days or RECIPES[name].days, args.pumps or Options().pumps, args.noise, args.shape)
    if args.history:
        _write_history(build(name, options), args.out, args.spacing or 900.0)
    else:
        scenario = build(name, options)
        origin_s = time.time() - scenario.length_s - RECIPES[name].live_after_s
        _serve(
            *play(scenario, origin_s, args.listen.host, args.listen.port, args.spacing or 1.0),
            args,
            f"the simulated {name}",
        )
    return 0


def _write_history(scenario: Scenario, directory: Path, spacing_s: float) -> None:
    from rich.console import Console
    from rich.progress import Progress

    if spacing_s > scenario.length_s:
        raise InputError("--spacing is longer than the history; shorten it, or raise --days")
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Simulating", total=1.0)
        write_history(scenario, directory, spacing_s, lambda done: bar.update(task, completed=done))
    history, site = (shlex.quote(str(directory / name)) for name in ("history.csv.gz", "site.yaml"))
    print(f"Wrote a simulated history, its site file and truth.json in {directory}. To judge it:")
    print(f"  pumpwatch replay {history} -c {site}")


def _serve(gateway: Gateway, site: Entry, args: argparse.Namespace, what: str) -> None:
    ending = Ending()
    with gateway:
        path = shlex.quote(str(write_site(args.out, site)))
        ports = ", ".join(map(str, gateway.ports))
        print(f"Serving {what} over Modbus TCP on {gateway.host}:{ports}. Ctrl-C stops it. To poll it:")
        print(f"  pumpwatch read -c {path}\n  pumpwatch run -c {path}", flush=True)
        ending.after(args.duration)
        ending.wait()
