"""What carries the team's envelopes from one computer to another."""
