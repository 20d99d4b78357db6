"""Whatever is done to a site file, it loads or is refused with a line. Nothing else may happen."""

import copy
import os
import random
import re
import shutil
from collections.abc import Iterator
from typing import Any

import pytest
import yaml

from pumpwatch.config import load_site
from pumpwatch.errors import InputError
from tests.support.site_files import EXAMPLES, SiteFolder

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "100"))
NAMES = sorted(path.name for path in EXAMPLES.glob("*.yaml"))
ODD_VALUES = [
    *(None, "", [], {}, [[]], [None], [{}], ["P1", "P1"], {"file": "."}, {"min": "1 m"}, {"a": {"b": 1}}, True),
    *(0, -1, 1e308, "1e308 m", "1e-320 m3/h", "nan", "9" * 400, "0 Hz", "5 bara", "1480 rpm", "75%", "٣", "²", "\0"),
    *("${PUMPWATCH_TEST_UNSET}", "${", "~nobody/x", "../..", "a.b.c", ".", "0001-01-01", "24:00", "x" * 5000),
]
SIGNS = [bytes([sign]) for sign in b"\t\n\r :-,[]{}#&*!|>'\"%@`$\\.0\0\xff"] + [
    b"<<: ",
    b"---\n",
    b"? ",
    b"\xef\xbb\xbf",
]


def slots(node: Any) -> Iterator[tuple[Any, Any]]:
    for key in list(node) if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from slots(node[key])


def assert_loads_or_is_refused(files: SiteFolder) -> None:
    try:
        site = load_site(files.path)
    except InputError as refusal:
        for line in str(refusal).split("\n"):
            assert re.match(rf"{re.escape(str(files.path))}:\d+: \S|\d+ mistakes", line)
    else:
        assert site.name and site.plant("live").pumps
        assert not re.search(r"[=( ]-?(nan|inf)\b", repr([site.plant("live"), site.inputs("recorded")]))


@pytest.mark.parametrize("name", NAMES)
def test_values_changed_moved_or_removed(files: SiteFolder, name: str) -> None:
    shutil.copytree(EXAMPLES / "curves", files.folder / "curves")
    original = yaml.safe_load((EXAMPLES / name).read_text(encoding="utf-8"))
    chance = random.Random(name)
    for _ in range(ROUNDS):
        data = copy.deepcopy(original)
        for _ in range(chance.randint(1, 3)):
            (node, key), (other, other_key) = chance.choices(list(slots(data)), k=2)
            moved, action = copy.deepcopy(other[other_key]), chance.random()
            if action < 0.5:
                node[key] = copy.deepcopy(chance.choice(ODD_VALUES))
            elif action < 0.65:
                del node[key]
            else:
                node[other_key if action < 0.85 and isinstance(node, dict) else key] = moved
        files.path.write_text(yaml.dump(data, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper)), encoding="utf-8")
        assert_loads_or_is_refused(files)


def damaged(content: bytes, chance: random.Random) -> bytes:
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(content))
        content = content[:start] + chance.choice(SIGNS) + content[start + chance.choice([0, 1, 1, 9]) :]
    return content


@pytest.mark.parametrize("name", NAMES)
def test_bytes_damaged(files: SiteFolder, name: str) -> None:
    chance = random.Random(name)
    for _ in range(ROUNDS):
        files.path.write_bytes(damaged((EXAMPLES / name).read_bytes(), chance))
        assert_loads_or_is_refused(files)


def test_a_curve_file_damaged(files: SiteFolder) -> None:
    chance = random.Random(1)
    files.write("pumps: {P1: {curve: curve.csv}}")
    for _ in range(2 * ROUNDS):
        content = damaged((EXAMPLES / "curves/vertical-turbine.csv").read_bytes(), chance)
        (files.folder / "curve.csv").write_bytes(content)
        assert_loads_or_is_refused(files)
