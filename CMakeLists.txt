# One build for both kinds of user: colcon runs it in a workspace, and setup.py runs it for pip.
cmake_minimum_required(VERSION 3.22)
project(dmot_ros)

# A node converts messages at every step, and colcon's default build is not optimized.
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)
include(cmake/ros_wheels.cmake)

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES std_msgs)

# rosidl has installed a Python package of our name, and a second ament_python_install_package would clash
# with it. So our code is laid over it, and our __init__.py replaces its empty one.
install(
  DIRECTORY dmot_ros/
  DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE)
install(
  DIRECTORY config launch
  DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE
  PATTERN "*.pyc" EXCLUDE)
install(PROGRAMS scripts/scenario_player scripts/track_publisher scripts/tracker_node DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/dmot DESTINATION bin)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
