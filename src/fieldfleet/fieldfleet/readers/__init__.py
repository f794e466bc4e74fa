"""Reads the logs that people bring back from the field. Only `fieldfleet map` imports it."""
