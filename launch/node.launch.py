"""One node, on its robot: ros2 launch dmot_ros node.launch.py config:=FILE node:=NAME"""

from launch import Action, LaunchDescription

from dmot_ros.ros import launching


def actions(given: launching.Given) -> list[Action]:
    return launching.nodes(launching.plan_of(given), given)


def generate_launch_description() -> LaunchDescription:
    return launching.description(actions, "node", "topology", "use_sim_time")
