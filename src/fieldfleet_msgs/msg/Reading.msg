# One accepted measurement. (robot, boot, number) identifies it everywhere.

float64 time      # seconds since the mission's epoch
uint32 boot       # differs each time the robot's software starts
uint32 number     # counts from 0 within a boot
float32 x         # metres, in the mission's frame
float32 y
float32 value     # corrected for the probe's lag
float32 variance  # of the value's noise
float32 raw       # as the probe gave it
uint8 robot       # position in the mission's list of robots
uint8 quantity    # position in the mission's list of quantities
