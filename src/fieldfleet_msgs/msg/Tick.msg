# One step of a simulation: announced by the world, then acknowledged by every process.

uint8 SURVEYING=0
uint8 SETTLING=1  # the robots stand still and finish sharing
uint8 FINISHED=2

string sender
uint32 number
uint8 phase
builtin_interfaces/Time stamp
string[] topics
uint32[] counts  # messages published so far on each topic; nobody steps before they have all arrived
