"""A network under `ros2 bag play --clock`: ros2 launch dmot_ros replay.launch.py config:=FILE bag:=BAG"""

from launch import Action, LaunchDescription

from dmot_ros.ros import launching


def actions(given: launching.Given) -> list[Action]:
    plan = launching.plan_of(given)._replace(sim_time=True)
    player = launching.bag_player(plan, given["bag"], launching.is_set(given, "loop"))
    return [*launching.nodes(plan, given), player]


def generate_launch_description() -> LaunchDescription:
    return launching.description(actions, "bag", "topology", "rate", "loop", "rviz")
