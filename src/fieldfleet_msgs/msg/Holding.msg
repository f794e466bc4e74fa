# Which readings of one boot of one robot the sender holds.

uint32 boot
uint32 next_boot  # the sender holds nothing from the boots between the two, counting on round zero
uint8 robot
uint32[] edges    # first, last + 1, first, last + 1... of each unbroken run of numbers
