"""`pumpwatch profiles`: list the built-in device profiles, or show one."""

import argparse

from pumpwatch.config.profiles import built_in_names, load_profile
from pumpwatch.errors import InputError
from pumpwatch.views.commissioning import print_profile, print_profiles
from pumpwatch.views.formats import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a built-in profile, or your own .yaml file")


def main(args: argparse.Namespace) -> int:
    if args.name is None:
        print_profiles(map(load_profile, built_in_names()))
        return 0
    try:
        profile = load_profile(args.name)
    except ValueError as error:
        raise InputError(printable(str(error))) from None
    print_profile(profile)
    return 0
