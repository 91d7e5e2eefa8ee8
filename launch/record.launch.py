"""Record a network that runs elsewhere: ros2 launch dmot_ros record.launch.py config:=FILE bag:=BAG"""

from launch import Action, LaunchDescription

from dmot_ros.ros import launching


def actions(given: launching.Given) -> list[Action]:
    return [launching.recorder(launching.plan_of(given), given["bag"])]


def generate_launch_description() -> LaunchDescription:
    return launching.description(actions, "bag", "use_sim_time")
