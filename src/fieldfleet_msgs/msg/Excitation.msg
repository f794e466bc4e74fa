# Whether a robot's data determines the weights that it is responsible for.

std_msgs/Header header
string quantity
bool identifiable
float64[] x         # of each centre, metres in the mission's frame
float64[] y
float64[] readings  # what the data is worth there, in readings taken on the centre
bool[] lacking
