<?xml version="1.0"?>
<package format="3">
  <name>nav2_msgs</name>
  <version>1.0.0</version>
  <description>For the tests: two actions with the names and fields of those in Nav2 Jazzy, which the ROS wheels lack.</description>
  <maintainer email="maintainers@example.org">mpp_planner maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>action_msgs</depend>
  <depend>geometry_msgs</depend>
  <depend>nav_msgs</depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
