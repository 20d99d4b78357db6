"""`pumpwatch replay`: judge a recorded file with the live engine."""

import argparse
import json
import sys
from pathlib import Path

from pumpwatch.config import load_site
from pumpwatch.history.replay import replay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="CSV, TSV, gzip or xlsx")
    parser.add_argument("-c", "--config", type=Path, required=True, metavar="SITE.yaml", help="the site file")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def main(args: argparse.Namespace) -> int:
    run = replay(args.file, load_site(args.config, "recorded"))
    for note in run.recording.notes:
        print(note, file=sys.stderr)
    print(json.dumps(run.result(), indent=1))
    return 0
