"""Generates Grafana's dashboards and alert rules. It needs grafana-foundation-sdk, which only developers install."""
