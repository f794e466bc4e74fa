# The map of one quantity. Cells run west to east, then south to north, and are NaN outside the area.

std_msgs/Header header
string quantity
string unit
float64[] x  # the centre of each column, metres in the mission's frame
float64[] y  # the centre of each row
float32[] mean
float32[] std
