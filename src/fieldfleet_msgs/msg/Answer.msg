# The answer to the mission's goal, from this member's own map. What is not known is NaN.

std_msgs/Header header
string type      # of the goal, as in the mission
string quantity
string question  # what the value is, in words
string unit
float64 value
float64 low      # its 95% interval
float64 high
float64 x        # its place, metres in the mission's frame
float64 y
float64 doubt    # the goal is met once this is below its stop_within
bool is_good_enough
