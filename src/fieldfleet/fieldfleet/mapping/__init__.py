"""From logs to a map: the steps of `fieldfleet map`."""
