"""The outputs that a site file names. Their libraries are imported only if it does."""

from pumpwatch.config.site import Site
from pumpwatch.outputs.base import Output


def outputs_of(site: Site, mqtt_guest_id: str | None = None) -> list[Output]:
    outputs: list[Output] = []
    if site.mqtt:
        from pumpwatch.outputs.mqtt import MqttOutput

        outputs.append(MqttOutput(site.mqtt, site.name, mqtt_guest_id))
    if site.influxdb:
        from pumpwatch.outputs.influxdb import InfluxOutput

        outputs.append(InfluxOutput(site.influxdb, site.name))
    return outputs
