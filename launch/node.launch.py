"""One node, on its robot: ros2 launch dmot_ros node.launch.py config:=FILE node:=NAME"""

from launch import Action, LaunchDescription

from dmot_ros.ros.launching import actions
from dmot_ros.ros.launching.arguments import Given, description, plan_of


def start(given: Given) -> list[Action]:
    return actions.nodes(plan_of(given), given)


def generate_launch_description() -> LaunchDescription:
    return description(start, "node", "topology", "use_sim_time")
