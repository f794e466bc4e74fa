"""What carries the team's envelopes from one computer to another."""

from fieldfleet.links.opening import open_transport

__all__ = ["open_transport"]
