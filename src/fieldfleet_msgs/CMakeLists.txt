cmake_minimum_required(VERSION 3.20)
project(fieldfleet_msgs)

find_package(ament_cmake REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Answer.msg
  msg/Beacon.msg
  msg/Beacons.msg
  msg/Command.msg
  msg/Envelope.msg
  msg/Estimate.msg
  msg/Excitation.msg
  msg/Holding.msg
  msg/Parameters.msg
  msg/ParameterSet.msg
  msg/Probe.msg
  msg/Profile.msg
  msg/Progress.msg
  msg/Pulse.msg
  msg/Reading.msg
  msg/Readings.msg
  msg/Rejection.msg
  msg/Revision.msg
  msg/RevisionPart.msg
  msg/Tick.msg
  srv/Query.srv
  DEPENDENCIES builtin_interfaces std_msgs
)

# The sources of these two clash when a unity build joins them.
foreach(generator generator_c typesupport_introspection_cpp)
  if(TARGET ${PROJECT_NAME}__rosidl_${generator})
    set_target_properties(${PROJECT_NAME}__rosidl_${generator} PROPERTIES UNITY_BUILD OFF)
  endif()
endforeach()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(interfaces test)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
