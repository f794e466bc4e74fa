# A stretch of a Revision's data.

uint32 digest
uint16 number
uint8 part   # from 0
uint8 parts  # with none, it only says which revision its sender holds
uint8[] data
