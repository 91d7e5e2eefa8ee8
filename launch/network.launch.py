"""A whole network: ros2 launch dmot_ros network.launch.py config:=FILE [play:=INPUT] [rviz:=true] ..."""

from launch import Action, LaunchDescription

from dmot_ros.ros.launching import actions


def start(given: actions.Given) -> list[Action]:
    plan = actions.plan_of(given)
    recorders = [actions.recorder(plan, given["record"])] if given["record"] else []
    return [*recorders, *actions.nodes(plan, given)]


def generate_launch_description() -> LaunchDescription:
    return actions.description(start, "topology", "play", "rate", "out", "record", "rviz", "use_sim_time")
