<?xml version="1.0"?>
<package format="3">
  <name>fieldfleet_bringup</name>
  <version>0.2.0</version>
  <description>Launch files and the RViz configuration for fieldfleet.</description>
  <maintainer email="maintainers@fieldfleet.invalid">The fieldfleet maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <exec_depend>fieldfleet</exec_depend>
  <exec_depend>fieldfleet_ros</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <!-- A robot needs this package, so rviz2 and fieldfleet_gazebo are used only where they are installed. -->
  <test_depend>ament_cmake_pytest</test_depend>
  <test_depend>domain_coordinator</test_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
