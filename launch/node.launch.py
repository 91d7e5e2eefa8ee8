"""One node, on its robot: ros2 launch dmot_ros node.launch.py config:=FILE node:=NAME"""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from dmot_ros.config import load_config
from dmot_ros.ros.plan import Plan


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    plan = Plan(load_config(given["config"]), only=[given["node"]], picture=False)
    return [
        Node(package="dmot_ros", executable=spec.executable, name=spec.name, parameters=[spec.parameters])
        for spec in plan.nodes()
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", description="The network file."),
            DeclareLaunchArgument("node", description="Which of its nodes this is."),
            OpaqueFunction(function=nodes),
        ]
    )
