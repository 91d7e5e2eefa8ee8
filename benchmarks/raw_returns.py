"""The processor time that raw returns take: a dense cloud, and a live node on a bag of laser scans.

The folder holds a network.yaml and its bag. Left out, the bundled `examples/nav2_team` is simulated.
"""

import signal
import tempfile
from collections import deque
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from time import monotonic, process_time

import numpy as np

from benchmarks import lidars
from benchmarks.runs import Row
from dmot_ros import config_from_dict, load_config, simulate
from dmot_ros.arrays import SECOND
from dmot_ros.cli.simulate import write_raw_bag
from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.inputs.intake import Intake
from dmot_ros.models.geometry import Pose
from dmot_ros.network import Agent
from dmot_ros.recordings.bags.bag import Bag

_CLOCK_RATE = 40
"""The default rate of `ros2 bag play --clock`, in hertz."""
_WARM_UP = 30
"""So many steps are not timed, since they include imports and the discovery of DDS."""


def run(folder: Path | None = None) -> Iterator[Row]:
    work = "A moving lidar's clouds of 131,072 points at 10 Hz, from message to tracks"
    yield work, f"{cloud_load():.0%} of a core", "under 50%"
    work = f"A live node on {folder.name if folder else 'examples/nav2_team'}, from raw scans and tf"
    if not (find_spec("rclpy") and find_spec("tf2_msgs")):
        yield work, "not measured, since it needs rclpy and tf2_msgs", "under 10%"
        return
    config = load_config(folder / "network.yaml" if folder else "examples/nav2_team")
    with tempfile.TemporaryDirectory() as scratch:
        bag = (folder or Path(scratch)) / "bag"
        if not folder:
            write_raw_bag(bag, simulate(config))
        yield work, f"{live_load(config, bag):.1%} of a core at the busiest node", "under 10%"


def cloud_load(steps: int = 80) -> float:
    """The share of a core for a lidar of 128 rings that drives through a hall with a ramp and five people."""
    source = {"topic": "/points", "type": lidars.CLOUD, "heights": [0.3, 2.0], "pose": {"topic": "/odom"}}
    sensor = {"type": "position", "pose": "moving", "noise_std": {"position": 0.1}, "input": source}
    facts = {"period": 0.1, "region": {"x": [-20, 20], "y": [-12, 12]}, "motion": {"acceleration_std": 1}}
    config = config_from_dict(facts | {"object_size": 0.6, "sensors": {"lidar": sensor}})
    intake, agent = Intake(config, ["lidar"], Ledger("lidar")), Agent(config, "lidar")
    pillars = tuple((complex(x, y), 0.25, 3.0) for x in (-12, -4, 4, 12) for y in (-8, 8))
    hall = lidars.Scene(lidars.outline(-20 - 12j, 20 - 12j, 20 + 12j, -20 + 12j), pillars, ramp=(6, 0.08))
    random, seconds = np.random.default_rng(0), []
    for step in range(1, steps + 1):
        time, now = step / 10, step * config.period
        pose, people = Pose(0.5 * time - 4, 0, 0), [complex(time - 2 * y, y) for y in (-5, -3, 2, 4, 6)]
        cloud = lidars.point_cloud(hall.with_people(*people), pose, time, random, rings=128, columns=1024)
        poses, began = [lidars.odometry(pose, time + delay, 0.8) for delay in (0, 0.09999)], process_time()
        for message in poses:
            intake.push("/odom", message, now)
        for scan in intake.push("/points", cloud, now):
            agent.observe(scan)
        reports = list(agent.advance(now + config.timing.scan_wait))
        seconds.append(process_time() - began)
    assert len(reports[-1].ids) == len(people), "the people were not tracked"
    return float(np.mean(seconds[_WARM_UP:])) * SECOND / config.period


def live_load(config: Config, path: Path) -> float:
    """The share of a core that the busiest node's process takes, while the bag plays in real time."""
    from rclpy.time import Time
    from rosgraph_msgs.msg import Clock

    from benchmarks.live import usage
    from dmot_ros.ros import topics
    from dmot_ros.ros.clocks import steady_timer
    from dmot_ros.ros.conversion.decoding import message_type
    from dmot_ros.ros.conversion.track_messages import Report
    from dmot_ros.ros.launching.discovery import private_domain
    from dmot_ros.ros.launching.live import LiveRun
    from dmot_ros.ros.launching.plan import Plan
    from dmot_ros.ros.qos import advertise

    wishes = {wish.topic: wish for wish in topics.inputs(config, config.nodes)}
    entries = deque(entry for entry in Bag(path, Ledger("bag")).entries() if entry[0].name in wishes)
    start, began, last_tick, samples, counts = entries[0][1], None, 0, [], []

    def play() -> None:
        nonlocal began, last_tick
        if began is None and all(each.get_subscription_count() for each in publishers.values()):
            began = monotonic() + 3  # The nodes need this long to match the publishers' QoS.
        if began is None or (now := start + round((monotonic() - began) * SECOND)) < start:
            return
        if (tick := now * _CLOCK_RATE // SECOND) != last_tick:
            last_tick = tick
            clock.publish(Clock(clock=Time(nanoseconds=now).to_msg()))
        while entries and entries[0][1] <= now:
            topic, _, data = entries.popleft()
            publishers[topic.name].publish(bytes(data))
        if not entries:
            signal.raise_signal(signal.SIGINT)

    def sample(report: Report) -> None:
        if entries and report.tracks.node == next(iter(config.nodes)):
            samples.append([report.tracks.time / SECOND, *(usage(p.pid)[0] for p in live.processes.running)])
            counts.append(len(report.tracks.ids))

    with private_domain(), LiveRun(Plan(config, sim_time=True, picture=False)) as live:
        clock = advertise(live.node, Clock, topics.CLOCK)
        publishers = {
            name: advertise(
                live.node, message_type(kind), name, 100, wishes[name].transient_local is not False
            )
            for name, kind in {(topic.name, topic.type) for topic, _, _ in entries}
        }
        live.listener.sinks.append(sample)
        steady_timer(live.node, 0.005, play)
        live.run()
    assert np.mean(counts) > 1, "the people were not tracked"
    duration, *seconds = np.subtract(samples[-1], samples[_WARM_UP])
    return float(max(seconds) / duration)
