# All that crosses the radio. It is at most 1,200 bytes, so it always fits one datagram.

uint8 STATION=255
uint8 DIRECT=254

uint8 version          # of this protocol
uint8 sender           # position in the mission's list of robots, or STATION
uint8 via 254          # the robot that has passed it on, or DIRECT
uint8 depth            # hops from the station to whoever transmitted it; zero if that is not known
uint32 run             # tells this mission from another on the same network
uint32 settings        # hash of what must match for two maps to agree
Beacon[<=1] beacon
Reading[] readings
Holding[] holdings
Parameters[] parameters
Command[] commands     # from the station, to obey; from a robot, its receipts
Pulse[<=1] pulse
Profile[<=1] profile
RevisionPart[<=1] revision
uint32[] roll          # from the station: the boots of the robots that it hears directly
uint8[<=32] signature  # HMAC-SHA256 of this message in CDR with no signature, cut to 16 bytes; empty in a rehearsal
