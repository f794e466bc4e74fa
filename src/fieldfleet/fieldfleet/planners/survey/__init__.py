"""Plans the whole remaining budget, for the least expected error."""
