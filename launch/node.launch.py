"""One node, on its robot: ros2 launch dmot_ros node.launch.py config:=FILE node:=NAME"""

from launch import Action, LaunchDescription

from dmot_ros.ros.launching import actions


def start(given: actions.Given) -> list[Action]:
    return actions.nodes(actions.plan_of(given), given)


def generate_launch_description() -> LaunchDescription:
    return actions.description(start, "node", "topology", "use_sim_time")
