"""Robots that each have their own network file and clock, and share a radio that carries bytes."""

from collections import defaultdict, deque

from worlds import SENSOR, network_of, scan, two_walkers

from dmot_ros import Agent, Beacon, FusionMessage, Tracks
from dmot_ros.arrays import SECOND

EPOCH = 1_800_000_000 * SECOND
TICK = SECOND // 50
"""The robots are woken this often."""


def own_file(name, *overrides, sensor=SENSOR):
    """The file of a robot that lists only itself."""
    return network_of([name], "period=0.2", "topology.type=auto", *overrides, sensor=sensor)


class Robot:
    def __init__(self, config, name, clock_error, has_beacons):
        self.agent, self.name, self.has_beacons = Agent(config, name), name, has_beacons
        self.clock_error = clock_error
        """Seconds by which its clock is ahead. A test may change it."""
        self.tracks, self.inbox = [], deque()

    @property
    def ids(self):
        return sorted(self.tracks[-1].ids.tolist())

    @property
    def findings(self):
        return " | ".join(self.agent.ledger.findings.values())


class Robots:
    """All watch the same two walkers. `reaches(sender, receiver)` says which links the radio has."""

    def __init__(self, delay=0.0):
        self.running, self.time, self.delay = [], 0, round(delay * SECOND)
        self.reaches = lambda sender, receiver: True
        self.sent = defaultdict(list)
        """For each name, the class, the bytes and the number of receivers of all that it has sent."""

    def switch_on(self, name, config=None, clock_error=0.0, has_beacons=True):
        self.running.append(Robot(config or own_file(name), name, clock_error, has_beacons))
        return self.running[-1]

    def run(self, seconds):
        for _ in range(round(seconds * SECOND / TICK)):
            self.time += TICK
            for robot in self.running:
                self._look(robot)
            # The second and third pass deliver what the first has sent, if the radio has no delay.
            for robot in self.running * 3:
                self._wake(robot)

    def clock(self, robot):
        return EPOCH + self.time + round(robot.clock_error * SECOND)

    def _look(self, robot):
        config = robot.agent.config
        if self.time % config.period == 0:
            for sensor in config.nodes[robot.name].sensors:
                robot.agent.observe(scan(config, sensor, self.clock(robot), self.walkers(self.time)))

    @staticmethod
    def walkers(time):
        return two_walkers(time / SECOND / 3)

    def _wake(self, robot):
        agent, now = robot.agent, self.clock(robot)
        while robot.inbox and robot.inbox[0][0] <= self.time:
            _, kind, data = robot.inbox.popleft()
            (agent.hear if kind is Beacon else agent.receive)(kind.from_bytes(data), now)
        for output in agent.advance(now):
            if isinstance(output, Tracks):
                robot.tracks.append(output)
            else:
                self._send(robot, output, [one for one in self.running if robot.name in one.agent.listening])
        if robot.has_beacons and (beacon := agent.beacon(now)):
            self._send(robot, beacon, [one for one in self.running if one.has_beacons])

    def _send(self, sender, message, receivers):
        kind = Beacon if isinstance(message, Beacon) else FusionMessage
        receivers = [one for one in receivers if one is not sender and self.reaches(sender.name, one.name)]
        self.sent[sender.name].append((kind, message.to_bytes(), len(receivers)))
        for receiver in receivers:
            receiver.inbox.append((self.time + self.delay, kind, message.to_bytes()))
