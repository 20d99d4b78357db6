"""`python -m pumpwatch.views.grafana deploy/grafana` writes the generated files."""

import argparse
import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from pumpwatch.views.grafana import asset, energy, fleet, gateway, rules


def generated_files() -> dict[str, str]:
    """The text of each file, by its path."""
    documents = {
        "dashboards/fleet.json": fleet.dashboard(),
        "dashboards/pump.json": asset.dashboard("pump"),
        "dashboards/station.json": asset.dashboard("station"),
        "dashboards/energy.json": energy.dashboard(),
        "dashboards/gateway.json": gateway.dashboard(),
        "provisioning/alerting/pumpwatch.json": rules.provisioning(),
    }
    return {
        path: json.dumps(document, cls=JSONEncoder, indent=2, sort_keys=True, ensure_ascii=False) + "\n"
        for path, document in documents.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Write Grafana's dashboards and alert rules.")
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for path, text in generated_files().items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
