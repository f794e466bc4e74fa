"""The simulated world, and the back end that steps robots through it in one process."""
