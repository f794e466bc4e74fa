"""What crosses the radio, and what of that to believe: the consensus role, the wire format, the key and commands."""
