Parameters[] parameters
