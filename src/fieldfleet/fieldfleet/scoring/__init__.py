"""From what happened in a run to its maps and figures, the same way for every back end."""
