"""The operator's side, with no ROS: giving commands, and checking the team."""
