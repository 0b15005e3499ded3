cmake_minimum_required(VERSION 3.20)
project(control_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(trajectory_msgs REQUIRED)

file(GLOB definitions RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} action/*.action msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${definitions}
  DEPENDENCIES builtin_interfaces std_msgs trajectory_msgs)
ament_package()
