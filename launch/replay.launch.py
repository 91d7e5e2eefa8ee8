"""A network under `ros2 bag play --clock`: ros2 launch dmot_ros replay.launch.py config:=FILE bag:=BAG"""

from launch import Action, LaunchDescription

from dmot_ros.ros.launching import actions
from dmot_ros.ros.launching.arguments import Given, description, plan_of


def start(given: Given) -> list[Action]:
    return actions.replay(plan_of(given), given)


def generate_launch_description() -> LaunchDescription:
    return description(start, "bag", "topology", "rate", "loop", "rviz")
