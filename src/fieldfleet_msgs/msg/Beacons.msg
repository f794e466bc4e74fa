Beacon[] beacons
