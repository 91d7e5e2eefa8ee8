"""A whole network: ros2 launch dmot_ros network.launch.py config:=FILE [play:=INPUT] [rviz:=true] ..."""

from launch import Action, LaunchDescription

from dmot_ros.ros.launching import actions
from dmot_ros.ros.launching.arguments import Given, description, plan_of


def start(given: Given) -> list[Action]:
    return actions.nodes(plan_of(given), given)


def generate_launch_description() -> LaunchDescription:
    return description(start, "topology", "play", "rate", "out", "record", "rviz", "use_sim_time")
