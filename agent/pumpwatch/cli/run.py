"""`pumpwatch run`: the agent."""

import argparse
import signal
import sys

from pumpwatch.cli._flags import add_site_file_flag


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_site_file_flag(parser)
    parser.epilog = "SIGTERM and Ctrl-C finish the tick, flush for up to 5 s and exit 0. SIGHUP reloads the site file."


def main(args: argparse.Namespace) -> int:
    # A slow gateway takes seconds to load the rest, and the agent's own handlers come only after that.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))

    from pumpwatch import service
    from pumpwatch.config import load_site

    service.run(load_site(args.config, "live"))
    return 0
