"""The commands' work as Python calls, for notebooks and scripts."""
