"""A whole network: ros2 launch dmot_ros network.launch.py config:=FILE [play:=INPUT] [rviz:=true] ..."""

from launch import Action, LaunchDescription

from dmot_ros.ros import launching


def actions(given: launching.Given) -> list[Action]:
    plan = launching.plan_of(given)
    recorders = [launching.recorder(plan, given["record"])] if given["record"] else []
    return [*recorders, *launching.nodes(plan, given)]


def generate_launch_description() -> LaunchDescription:
    return launching.description(actions, "topology", "play", "rate", "out", "record", "rviz", "use_sim_time")
