# The parameter estimates that were made or heard in one step.

Parameters[] parameters
