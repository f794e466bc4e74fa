# The beacons that one robot has just heard from its team-mates.

Beacon[] beacons
