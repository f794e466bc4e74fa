# The operator's command to one robot. The station repeats it until the robot has sent it back as a receipt.

uint8 HAIL=0   # no command: it asks for a pulse at once; with by_name, for the profile's checksums too
uint8 LOOK=1   # drive to x, y, take a reading, and carry on
uint8 START=2
uint8 PAUSE=3
uint8 HOME=4

float64 time  # when it was given, by that robot's clock. A robot obeys only a recent one, newer than the last
uint32 boot   # from that robot's pulse
float32 x     # metres in the mission's frame, for a kind that names a place
float32 y
uint8 kind    # one that a robot does not know gets no receipt
uint8 robot   # position in the mission's list of robots
bool by_name  # the operator named this robot. Only then does START or HOME accept a pose that has jumped
