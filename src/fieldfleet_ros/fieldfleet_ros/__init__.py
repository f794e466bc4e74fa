"""fieldfleet on ROS 2: thin nodes that convert messages, call the core and publish."""
