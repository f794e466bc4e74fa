# A probe value that the sensor node kept from the team.

float64 time    # seconds since the mission's epoch
float64 x       # NaN when there was no pose
float64 y
float64 raw
uint8 robot
uint8 quantity
string reason   # not_finite, out_of_range, no_pose, outside_area, frozen or spike
