# Which readings of one boot of one robot the sender holds.
# An envelope that names a robot lists every boot of it that the sender knows.

uint32 boot
uint8 robot
uint32[] edges  # first, last + 1, first, last + 1... of each unbroken run of numbers
