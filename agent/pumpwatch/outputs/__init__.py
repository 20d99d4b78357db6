"""MQTT, InfluxDB, and the one forwarder that drives them."""
