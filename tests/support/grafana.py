"""The queries of the committed dashboards and rules, with their variables filled in as Grafana would."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

GRAFANA = Path(__file__).resolve().parents[2] / "deploy/grafana"


class Query(NamedTuple):
    board: str
    title: str
    text: str
    is_raw: bool = True
    own_range: str | None = None


def panels_of(board: str) -> list[dict[str, Any]]:
    return json.loads((GRAFANA / f"dashboards/{board}.json").read_text(encoding="utf-8"))["panels"]


def every_query() -> Iterator[Query]:
    for path in sorted((GRAFANA / "dashboards").glob("*.json")):
        board = json.loads(path.read_text(encoding="utf-8"))
        for panel in board["panels"]:
            for target in panel["targets"]:
                yield Query(path.stem, panel["title"], target["query"], target["rawQuery"], panel.get("timeFrom"))
        for note in board["annotations"].get("list", ()):
            yield Query(path.stem, note["name"], note["target"]["query"], note["target"]["rawQuery"])
        for variable in board["templating"]["list"]:
            yield Query(path.stem, f"${variable['name']}", variable["query"])
    [group] = json.loads((GRAFANA / "provisioning/alerting/pumpwatch.json").read_text(encoding="utf-8"))["groups"]
    for rule in group["rules"]:
        model = rule["data"][0]["model"]
        yield Query("rules", rule["title"], model["query"], model["rawQuery"])


def queries_of(board: str, title: str) -> list[str]:
    queries = [query.text for query in every_query() if (query.board, query.title) == (board, title)]
    assert queries, f"{board} has nothing called {title}"
    return queries


def expand(query: str, start_s: float, end_s: float, zone: str = "UTC", **names: str | None) -> str:
    """A name of None stands for All."""
    values = {
        "timeFilter": f"time >= {round(start_s * 1000)}ms and time <= {round(end_s * 1000)}ms",
        "__interval": "1h",
        "__timezone": zone,
    }
    for variable, name in names.items():
        values[variable] = ".*" if name is None else re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", name)
    return re.sub(r"\$(\w+)", lambda found: values[found[1]], query)
