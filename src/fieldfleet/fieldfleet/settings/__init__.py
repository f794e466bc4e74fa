"""Typed settings: declared once on a dataclass, then read, checked, written and documented from there."""

from fieldfleet.settings.schema import dump, parse, setting

__all__ = ["dump", "parse", "setting"]
