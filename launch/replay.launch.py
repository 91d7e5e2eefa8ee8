"""A network under `ros2 bag play --clock`: ros2 launch dmot_ros replay.launch.py config:=FILE bag:=BAG"""

from launch import Action, LaunchDescription

from dmot_ros.ros.launching import actions


def start(given: actions.Given) -> list[Action]:
    plan = actions.plan_of(given)._replace(sim_time=True)
    player = actions.bag_player(plan, given["bag"], actions.is_set(given, "loop"))
    return [*actions.nodes(plan, given), player]


def generate_launch_description() -> LaunchDescription:
    return actions.description(start, "bag", "topology", "rate", "loop", "rviz")
