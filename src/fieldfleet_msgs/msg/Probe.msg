# One value from a probe, stamped with the moment it was measured.

std_msgs/Header header
float64 value
