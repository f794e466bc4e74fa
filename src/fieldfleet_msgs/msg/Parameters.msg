# A stretch of one robot's estimate of a model's parameters. A long vector goes as several.

float64 time    # when the owner made the estimate, in seconds since the mission's epoch
uint16 first    # the position in the whole vector of the first of these values
uint8 owner     # the robot that made it, which need not be the sender
uint8 quantity
float64[] values
