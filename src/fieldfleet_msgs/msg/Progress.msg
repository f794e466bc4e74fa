# The pilot's account of the waypoints it was last given.

float64 route_time  # their stamp, in seconds since the mission's epoch
bool finished
uint8 priority      # as in Beacon
bool on_errand      # as in Beacon
float32[<=8] plan   # the next few as x, y, x, y...
uint16 faults       # as in Pulse
uint8 mode          # as in Pulse
uint32 lap          # how many times it has been started again after a whole survey
float64 began       # when this survey would have begun, had it never been held up
float64 afield      # seconds of its endurance used
float64[<=2] home   # x, y; empty until it is known
float32[<=2] launch # as in Beacon
uint8 charge 255    # as in Pulse
