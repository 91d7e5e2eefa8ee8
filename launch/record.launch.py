"""Record a network that runs elsewhere: ros2 launch dmot_ros record.launch.py config:=FILE bag:=BAG"""

from launch import Action, LaunchDescription

from dmot_ros.ros.launching import actions
from dmot_ros.ros.launching.arguments import Given, description, plan_of


def start(given: Given) -> list[Action]:
    return [actions.recorder(plan_of(given), given["bag"])]


def generate_launch_description() -> LaunchDescription:
    return description(start, "bag", "use_sim_time")
