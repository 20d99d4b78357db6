"""Writing the site file of a simulation, without losing anything that a user wrote."""

from pathlib import Path

import yaml

from pumpwatch.errors import InputError
from pumpwatch.simulator.scenario import Entry

_HEADING = "# Written by `pumpwatch simulate`: these readings are not a plant's live ones.\n"
_OWN_SECTIONS = "# Add sections of your own, such as mqtt and influxdb, below this line. They are kept.\n"


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        """Each pump is written in full, so that it can be edited alone."""
        return True


def write_site(directory: Path, site: Entry) -> Path:
    """Write site.yaml in `directory`. One that is there already must be a simulation's."""
    path = directory / "site.yaml"
    former = path.read_text(encoding="utf-8", errors="replace") if path.exists() else _OWN_SECTIONS
    if _OWN_SECTIONS not in former:
        raise InputError(f"{path}: this is not a simulation's site file, so it is left alone; give another --out")
    text = yaml.dump(site, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)
    directory.mkdir(parents=True, exist_ok=True)
    # Whoever waits for the file to appear must not see half of it.
    partial = path.with_suffix(".partial")
    partial.write_text(_HEADING + text + _OWN_SECTIONS + former.partition(_OWN_SECTIONS)[2], encoding="utf-8")
    return partial.replace(path)
