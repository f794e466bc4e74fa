"""The operator's side, with no ROS: commands, checks, the team's state and the console."""
