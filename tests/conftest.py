"""Fixtures that any test may ask for."""

from tests.support.servers import broker, influxdb, stack

__all__ = ["broker", "influxdb", "stack"]
