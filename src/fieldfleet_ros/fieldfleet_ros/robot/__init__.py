"""One node for each of a robot's five roles. Nothing here can import the truth."""
