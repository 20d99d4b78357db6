"""The site file: read, checked as a whole, and turned into the engine's types."""

from pumpwatch.config.inputs import Input, Source
from pumpwatch.config.site import Site, load_site

__all__ = ["Input", "Site", "Source", "load_site"]
