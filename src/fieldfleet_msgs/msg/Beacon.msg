# Where a robot is and where it is going.

float64 time         # seconds since the mission's epoch
float32 x
float32 y
uint8 robot          # on `beacons`, a robot whose mission differs has a number past the team's
uint8 priority       # the lowest has right of way: its own number, or that of the robot it is making way for
bool on_errand       # it has left its planner's route, to visit a place that the operator chose
float32[<=8] plan    # its next waypoints as x, y, x, y...; empty when it has nowhere to go
float32[<=2] launch  # x, y at which its survey began, or would begin now; empty if the mission's start holds
float32 speed        # these two are as its own mission has them; zero in a rehearsal
float32 separation
