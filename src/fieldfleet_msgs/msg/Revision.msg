# A change to the mission. Each replaces all before it.

uint16 number  # zero is the mission file itself
uint32 digest  # the CRC-32 of the data
uint8[] data   # JSON, compressed with zlib
