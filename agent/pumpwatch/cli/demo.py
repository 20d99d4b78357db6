"""`pumpwatch demo`: the whole product on a simulated station, with no set-up."""

import argparse
import time

from rich.console import Console

from pumpwatch.cli._waiting import Ending, duration_s
from pumpwatch.demo import HISTORY_DAYS, Demo, running_demo
from pumpwatch.errors import RunError
from pumpwatch.servers import START_TIMEOUT_S
from pumpwatch.store.reader import StoreReader
from pumpwatch.views.live_table import LiveTable, Moment

TITLE = "A simulated station, polled by the real agent"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--duration", type=duration_s, metavar="TIME", help="stop after this long, such as 30s (default: at Ctrl-C)"
    )


def main(args: argparse.Namespace) -> int:
    ending = Ending()
    print(f"Simulating five pumps, and judging their last {HISTORY_DAYS / 7:.0f} weeks...", flush=True)
    with running_demo() as demo, StoreReader(demo.site.state_dir) as store:
        _wait_for_a_sample(demo, store, ending)
        ending.after(args.duration)
        with LiveTable(Console(), demo.site.plant("live"), TITLE, demo.hints) as table:
            while not ending.due:
                demo.check_agent()
                table.show(Moment(store.latest("sample"), store.latest("health"), store.open_alerts()))
                ending.wait(0.5)
    print("The demo has stopped, and has left nothing behind.")
    return 0


def _wait_for_a_sample(demo: Demo, store: StoreReader, ending: Ending) -> None:
    deadline = time.monotonic() + START_TIMEOUT_S
    while not store.latest("sample") and not ending.wait(0.1):
        demo.check_agent()
        if time.monotonic() > deadline:
            raise RunError(f"The agent gave no sample: {demo.agent.last_words()}")
