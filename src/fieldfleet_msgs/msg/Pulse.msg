# A team member's state, sent on each beat.

uint8 SURVEYING=0
uint8 WAITING=1    # for the operator to start it
uint8 PAUSED=2
uint8 RETURNING=3
uint8 HOME=4
uint8 SENSING=5    # it never drives itself

uint16 NO_POSE=1
uint16 OUTSIDE_FENCE=2
uint16 AUTOPILOT=4     # is silent, disarmed, or in a mode that ignores setpoints
uint16 NO_PLAN=8
uint16 ENDURANCE=16    # has only enough left for the way home
uint16 STUCK=32
uint16 NO_READINGS=64
uint16 DISK=128
uint16 POSE_JUMP=256
uint16 FROZEN_PROBE=512
uint16 MISMATCH=1024   # hears a robot of its team whose mission differs
uint16 NO_RADIO=2048   # its own consensus node is silent
uint16 TWIN=4096       # does not yet know that no other process runs under its name
uint16 DAMAGED_LOG=8192
uint16 BATTERY=16384       # has only enough charge left for the way home
uint16 BAD_REVISION=32768  # the newest revision does not fit its mission file

uint8 UNKNOWN_CHARGE=255

float64 time   # seconds since the mission's epoch, by its own clock
uint32 boot    # differs each time its software starts
uint32 held    # readings
uint16 faults  # the sum of the fault constants that apply, NO_POSE to BAD_REVISION
uint8 mode     # SURVEYING to SENSING
uint8 charge 255  # of its battery, in per cent
float32 surveyed  # seconds of this survey, without its pauses
uint32 digest     # these two are of the newest Revision that it holds
uint16 revision
