"""The console: the team and its map in a browser.

The desk's thread carries out commands and publishes the state. A second thread serves that, and a process of its own
draws the maps. Neither a browser nor a map can therefore hold up a command.
"""
