"""Live nodes on DDS: step time, memory, latency, and the thesis's network of 60 nodes.

Linux only. The folder is a recording with its network.yaml; left out, the bundled `crowd` is simulated.
"""

import os
import signal
import tempfile
from collections import defaultdict, deque
from functools import partial
from pathlib import Path
from time import monotonic

import numpy as np
import yaml

import dmot_ros.msg as msg
from benchmarks.runs import Row
from dmot_ros.arrays import SECOND
from dmot_ros.config import load_config
from dmot_ros.inputs.own_messages import detections_message, set_header
from dmot_ros.inputs.topics import default_topic
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.resources import bundled
from dmot_ros.ros.conversion.track_messages import Report
from dmot_ros.ros.launching.discovery import private_domain
from dmot_ros.ros.launching.live import LiveRun
from dmot_ros.ros.launching.plan import SCENARIO, Plan
from dmot_ros.ros.topics import tracks_topic
from dmot_ros.simulation import simulate


def run(folder: Path | None = None) -> list[Row]:
    config = load_config(Path(folder) / "network.yaml" if folder else "crowd")
    plan = Plan(config, play=str(folder or SCENARIO), rate=0, picture=False)
    name = Path(folder).name if folder else "crowd"
    with private_domain():
        return [*step_time(plan, name), *footprint(plan, name), *latency(), *sixty_nodes()]


def step_time(plan: Plan, name: str) -> list[Row]:
    """The nodes take turns in one process, so that none is timed while it waits for a core."""
    times = defaultdict(list)
    with LiveRun(plan, processes=1) as live:
        live.listener.sinks.append(lambda report: times[report.tracks.node].append(1000 * report.step_time))
        live.run()
    steps = np.array(list(times.values()))
    worst, limit = np.percentile(steps, 99, axis=1).max(), 250 * plan.config.period / SECOND
    return [
        (
            f"A live node's step on {name}, with conversion, 99th percentile",
            f"{worst:.1f} ms at the busiest node (median of all: {np.median(steps):.1f} ms)",
            f"under {limit:g} ms",
        ),
        ("Its first step", f"{steps[:, 0].max():.1f} ms", ""),
    ]


def footprint(plan: Plan, name: str) -> list[Row]:
    """A process for each node. Its processor time includes rclpy's executor and the threads of DDS."""
    samples = []

    def sample(report: Report) -> None:
        if report.tracks.node == plan.names[-1]:
            samples.append([usage(process.pid) for process in live.processes.running])

    with LiveRun(plan, processes=len(plan.names)) as live:
        live.listener.sinks.append(sample)
        live.run()
    seconds, megabytes = np.array(samples).T
    per_step = 1000 * (seconds[:, -1] - seconds[:, 0]).max() / (len(samples) - 1)
    return [
        (f"Memory of a live node on {name}, peak resident", f"{megabytes.max():.0f} MB", "under 150 MB"),
        ("Processor time of its whole process, with rclpy and DDS", f"{per_step:.1f} ms a step", ""),
    ]


def latency(seconds: float = 20) -> list[Row]:
    """The demo's nodes on the system clock. Each scan is stamped as it is published."""
    config = load_config("demo")
    scans = deque(scan for scan in simulate(config, 0).scans() if scan.stamp < seconds * SECOND)
    carriers = {sensor: node.name for node in config.nodes.values() for sensor in node.sensors}
    stamps: dict[str, deque[int]] = {}
    after_stamp, after_start, began = [], [], []

    def hear(message: msg.Tracks) -> None:
        now, time = clock.now().nanoseconds, stamp_of(message.header)
        waiting = stamps.setdefault(message.node, deque())
        while waiting and waiting[0] <= time:
            after_stamp.append((now - waiting.popleft()) / 1e6)
            after_start.append((now - time - config.timing.scan_wait) / 1e6)

    def sense() -> None:
        now = clock.now().nanoseconds
        if not began and len(stamps) == len(config.nodes):
            began.append(now + 2 * SECOND)  # Discovery needs this long to settle.
        # Running 3% fast, the sensors pass through every phase of the period.
        while began and scans and scans[0].stamp <= 1.03 * (now - began[0]):
            message = detections_message(scan := scans.popleft(), msg)
            set_header(message.header, now, scan.sensor.name)
            publishers[scan.sensor.name].publish(message)
            stamps[carriers[scan.sensor.name]].append(now)
        if not scans:
            signal.raise_signal(signal.SIGINT)

    with LiveRun(Plan(config, picture=False)) as live:
        clock, advertise = live.node.get_clock(), partial(live.node.create_publisher, msg.Detections)
        publishers = {sensor: advertise(default_topic(sensor), 10) for sensor in carriers}
        for node in config.nodes:
            live.node.create_subscription(msg.Tracks, tracks_topic(node), hear, 10)
        live.node.create_timer(0.01, sense)
        live.run()
    period, wait = config.period / 1e6, config.timing.scan_wait / 1e6
    return [
        (f"Detection stamp to received track, 4 nodes, period {period:g} ms", _spread(after_stamp), ""),
        (f"Of that, after the step's time and the {wait:g} ms wait for scans", _spread(after_start), ""),
    ]


def sixty_nodes(steps: int = 30) -> list[Row]:
    network = yaml.safe_load(bundled("studies/range_relays").read_text(encoding="utf-8"))["network"]
    finished = {}
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "network.yaml")
        file.write_text(yaml.safe_dump(network, sort_keys=False), encoding="utf-8")
        overrides = [f"scenario.duration={steps * network['period']}"]
        with LiveRun(Plan(load_config(file, overrides), overrides, play=SCENARIO, rate=0)) as live:
            live.listener.sinks.append(lambda report: finished.update({report.tracks.time: monotonic()}))
            live.run()
    longest = np.diff(list(finished.values())).max()
    work = f"The thesis's {len(network['nodes'])} nodes, live in 16 processes: the longest step of them all"
    return [(work, f"{longest:.2f} s", f"under the period, {network['period']} s")]


def usage(pid: int) -> tuple[float, float]:
    """The seconds of processor time so far, and the peak of resident memory in MB."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[11:13]
    peak = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), int(peak) * 1024 / 1e6


def _spread(milliseconds: list[float]) -> str:
    return "median {:.0f} ms, 99th percentile {:.0f} ms".format(*np.percentile(milliseconds, (50, 99)))
