"""Real nodes on real DDS, in this process or in others. Tests wait for conditions, and never for a time."""

import os
import subprocess
import sys
from contextlib import suppress
from time import monotonic

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

import dmot_ros.msg as msg
from dmot_ros.config import load_config
from dmot_ros.inputs.own_messages import set_header
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.recordings.bags.definitions import encode
from dmot_ros.ros.conversion.decoding import message_type
from dmot_ros.ros.launching.plan import PLAYER, PUBLISHER, TRACKER, NodeSpec
from dmot_ros.ros.launching.processes import options_of
from dmot_ros.ros.nodes.scenario_player import ScenarioPlayer
from dmot_ros.ros.nodes.track_publisher import TrackPublisher
from dmot_ros.ros.nodes.tracker_node import TrackerNode
from dmot_ros.ros.qos import qos
from dmot_ros.ros.runtime import Runtime

PATIENCE = 180
"""Seconds, after which a test has failed."""
CLASSES = {TRACKER: TrackerNode, PUBLISHER: TrackPublisher, PLAYER: ScenarioPlayer}

YARD = """
period: 0.25
region: {x: [0, 20], y: [0, 20]}
motion: {acceleration_std: 0.5}
birth: {type: adaptive, velocity_std: 1.0}
sensors:
  mast: &mast
    type: position
    pose: {x: 0, y: 0}
    noise_std: {position: 0.1}
    detection_probability: 0.95
    clutter_rate: 0.3
  radar:
    <<: *mast
    type: range_bearing
    pose: moving
    noise_std: {range: 0.1, bearing: 0.01, range_rate: 0.2}
    bias: {range: 0.1}
    field_of_view: {range: [0.5, 25], bearing: [-1.5, 1.5]}
nodes:
  a: {sensors: [mast], neighbours: [relay]}
  relay: {sensors: [], neighbours: [a, b], position: [0, 10]}
  b: {sensors: [radar], neighbours: [relay]}
scenario:
  duration: 3
  objects: [{state: [8, 8, 1, 0]}, {state: [12, 14, 0, -1]}]
  sensors: {radar: {rate: 5, path: {waypoints: [[1, 10], [3, 10]]}}}
"""

PAIR = """
period: 1
region: {x: [0, 20], y: [0, 20]}
motion: {acceleration_std: 0.1}
birth: {type: adaptive, velocity_std: 0.5}
fusion: {steps: 1}
sensors:
  a: &sensor {type: position, pose: {x: 0, y: 0}, noise_std: {position: 0.1}, clutter_rate: 0.1}
  b: {<<: *sensor, pose: {x: 0, y: 0}}
"""
"""Nodes a and b. A step begins 0.2 s after its time, and waits for the other node until 0.9 s."""

_TWO_MASTS = """
period: 0.25
motion: {acceleration_std: 0.5}
birth: {type: adaptive, velocity_std: 1.0}
nodes:
  a: {sensors: [a], neighbours: [relay, b]}
  relay: {sensors: [], neighbours: [a, b], position: [0, 10]}
  b: {sensors: [b], neighbours: [a, relay]}
"""

ROAD = f"""{_TWO_MASTS}
region: {{x: [0, 20], y: [0, 20]}}
sensors:
  a: &mast {{type: position, pose: {{x: 0, y: 0}}, noise_std: {{position: 0.1}}, clutter_rate: 0.3}}
  b: {{<<: *mast, pose: {{x: 10, y: 0, yaw: 1}}, score: {{even: 0, spread: 1}}}}
scenario:
  duration: 3
  objects:
    - {{state: [8, 8, 1, 0], class: car, size: [4, 2, 1.5]}}
    - {{state: [12, 14, 0, -1], class: person, size: [0.6, 0.6, 1.8], tag: badge 7}}
  all_sensors: {{class_accuracy: 0.9, tag_probability: 0.5, size_std: 0.1, yaw_std: 0.03}}
"""

SKY = f"""{_TWO_MASTS}
region: {{x: [0, 20], y: [0, 20], z: [0, 10]}}
sensors:
  a: {{type: position, pose: {{x: 0, y: 0, z: 1}}, noise_std: {{position: 0.1, z: 0.1}}, clutter_rate: 0.3}}
  b:
    type: range_bearing
    pose: moving
    noise_std: {{range: 0.1, bearing: 0.01, elevation: 0.01}}
    field_of_view: {{range: [0.5, 25]}}
    clutter_rate: 0.3
scenario:
  duration: 3
  objects: [{{state: [8, 8, 5, 1, 0, 0.5]}}]
  sensors: {{b: {{path: {{waypoints: [[1, 10, 2], [3, 10, 3]]}}}}}}
"""

ASKEW = f"""{_TWO_MASTS}
region: {{x: [0, 20], y: [0, 20]}}
sensors:
  a: &mast {{type: position, pose: {{x: 0, y: 0}}, noise_std: {{position: 0.05}}, clutter_rate: 0.1}}
  b: {{<<: *mast, pose: {{x: 10, y: 0}}, pose_std: {{x: 0.5, y: 0.5, yaw: 0.05}}}}
scenario:
  duration: 4
  objects: [{{state: [4, 4, 1, 0]}}, {{state: [16, 14, 0, -1]}}, {{state: [6, 15, 1, 0]}}]
  sensors: {{b: {{pose: {{x: 10.4, y: 0.3, yaw: 0.05}}}}}}
"""


def ns(seconds):
    return round(seconds * 1e9)


def detections(seconds, *places):
    message = msg.Detections(detections=[msg.Detection(x=float(x), y=float(y)) for x, y in places])
    set_header(message.header, ns(seconds), "sensor")
    return message


def values(status):
    return {pair.key: pair.value for pair in status.values}


def installed(kind):
    """The message class, if its package is here."""
    pytest.importorskip(kind.split("/")[0])
    return message_type(kind)


def real(made):
    """A message of `recorded` as one of rclpy."""
    return deserialize_message(encode(made, made.kind), installed(made.kind))


class Rig(Runtime):
    """The test's own node, and whatever the test starts."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.node = folder, self.add(Node("test"))
        self._clocked, self._publishers, self._reports = [], {}, None

    def config(self, content, *overrides):
        self.file = self.folder / "network.yaml"
        self.file.write_text(content if isinstance(content, str) else yaml.safe_dump(content))
        return load_config(self.file, overrides)

    def start(self, spec, **options):
        options = {**options_of(spec), "start_parameter_services": False, **options}
        node = self.add(CLASSES[spec.executable](**options))
        self._clocked += [node] if spec.parameters.get("use_sim_time") else []
        return node

    def remove(self, node):
        """Stop serving a node, as if its robot had been switched off."""
        self._executor.nodes.remove(node)
        self._clocked.remove(node)

    def tracker(self, name, options=(), **parameters):
        """A node of the last `config`, on simulated time."""
        given = {"config": str(self.file), "node": name, "use_sim_time": True, **parameters}
        return self.start(NodeSpec(TRACKER, f"tracker_{name}", given), **dict(options))

    def picture(self, **parameters):
        given = {"config": str(self.file), "use_sim_time": True, **parameters}
        return self.start(NodeSpec(PUBLISHER, PUBLISHER, given))

    def spawn(self, *words, prefix=(), **options):
        """A Python process, which ends with the test. Its output goes to the file `process.log`."""
        log = self.folder / f"{monotonic()}.log"
        with log.open("w") as stream:
            command = [*prefix, sys.executable, *map(str, words)]
            options["env"] = os.environ | options.get("env", {})
            process = subprocess.Popen(command, stdout=stream, stderr=stream, cwd=self.folder, **options)
        process.log = log
        self.callback(_end, process)
        return process

    def dmot(self, *words, **options):
        return self.spawn("-m", "dmot_ros", *words, **options)

    def executable(self, name, *more, prefix=(), **parameters):
        words = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
        return self.spawn("-m", "dmot_ros.cli.executables", name, "--ros-args", *words, *more, prefix=prefix)

    def finish(self, process, status=0):
        """Wait for its end, and return its output."""
        self.until(lambda: process.poll() is not None)
        output = process.log.read_text()
        assert process.returncode == status, output
        assert "Traceback" not in output, output
        return output

    def until(self, condition):
        def waits():
            deadline = monotonic() + PATIENCE
            while not condition():
                assert monotonic() < deadline, "the condition never came true"
                yield 0.05

        self.follow(waits())

    def hear(self, topic, kind, latched=False, **options):
        """A list that grows by the topic's messages."""
        heard = []
        self.node.create_subscription(
            kind, topic, heard.append, qos(1000, transient_local=latched), **options
        )
        return heard

    def status(self, name, words=""):
        """The next such status on /diagnostics that holds these words."""
        self._reports = self.hear("/diagnostics", DiagnosticArray) if self._reports is None else self._reports

        def found():
            statuses = (status for report in self._reports for status in report.status)
            return [each for each in statuses if each.name == f"dmot {name}" and words in each.message]

        self._reports.clear()
        self.until(found)
        return found()[0]

    def publisher(self, topic, kind, subscribers=1, **settings):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, qos(100, **settings))
        self.until(lambda: self._publishers[topic].get_subscription_count() >= subscribers)
        return self._publishers[topic]

    def send(self, topic, *messages, subscribers=1):
        """Returns when every reliable subscriber has the messages."""
        publisher = self.publisher(topic, type(messages[0]), subscribers)
        for message in messages:
            publisher.publish(message)
        assert publisher.wait_for_all_acked(Duration(seconds=PATIENCE))

    def tick(self, seconds, until=None):
        """Hold /clock at this time until the nodes in this process show it, or until a condition is met."""
        publisher, time = self.publisher("/clock", Clock), Time(nanoseconds=ns(seconds))
        sent = 0.0

        def is_done():
            nonlocal sent
            if monotonic() - sent > 0.1:  # /clock is heard with best effort
                sent = monotonic()
                publisher.publish(Clock(clock=time.to_msg()))
            return all(_is_at(node, ns(seconds)) for node in self._clocked) and (until is None or until())

        self.until(is_done)

    def step(self, seconds, *heard, after=0.2):
        """Let the step at this time happen, and return its message from each of these lists of tracks."""
        self.tick(seconds + after, lambda: all(h and stamp_of(h[-1].header) == ns(seconds) for h in heard))
        return [each[-1] for each in heard]


def _is_at(node, time):
    """Whether it shows this time, and has done what is due."""
    is_idle = not isinstance(node, TrackerNode) or 0 < node.agent.deadline - time <= node.config.period
    return is_idle and node.get_clock().now().nanoseconds == time


def _end(process):
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(60)
    process.kill()
    process.wait()
