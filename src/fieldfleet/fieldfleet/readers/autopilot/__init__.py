"""Autopilots' logs. Each format gives a `Recording` of streams, and `logs` makes the same of any of them."""
