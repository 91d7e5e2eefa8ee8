"""The whole network in one process and in simulated time: the same agents, with simulated links."""

import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from time import thread_time

from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.agent import Agent
from dmot_ros.network.simulator.clocks import Clocks
from dmot_ros.network.simulator.links import Links
from dmot_ros.network.simulator.steps import in_steps
from dmot_ros.network.wire.beacon import Beacon
from dmot_ros.network.wire.messages import FusionMessage

Inbox = list[FusionMessage | Beacon]

_TOTALS = ("steps_done", "messages_sent", "bytes_sent", "wire_bytes")
"""The counters of an agent that carry on across a simulated outage."""


class Network:
    """All nodes of a network file in one process. The same file and scans always give the same tracks.

    Scans go in and tracks come out on the recording's clock, whatever errors `links.clocks` gives the nodes.

    Args:
        config: The loaded network file. Its `links` section describes the simulated radio.

    Attributes:
        agents: The `Agent` of each node, by name.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self._clocks = Clocks(config.raw["links"]["clocks"])
        self.agents = {name: Agent(config, name, shared_clock=self._clocks.exact) for name in config.nodes}
        self.seconds = dict.fromkeys(config.nodes, 0.0)
        """The seconds of processor time that each node has taken."""
        self.lost: Counter[str] = Counter()
        """For each node, how many fusion messages to it were lost to simulated faults."""
        self.on_message: Callable[[FusionMessage], object] = lambda message: None
        """This is called with each fusion message that a node sends, and `on_beacon` with each beacon."""
        self.on_beacon: Callable[[Beacon], object] = lambda beacon: None
        self.ledger = Ledger("network")
        self._places = {node.name: node.position for node in config.nodes.values() if node.position}
        self._links = Links(config.raw["links"], self._places)
        # Beacons have their own random stream, so that they do not change which fusion messages are lost.
        self._beacon_links = Links(config.raw["links"], self._places, stream="beacons")
        self._node_of_sensor = {
            sensor: node.name for node in config.nodes.values() for sensor in node.sensors
        }
        self._listening = {node.name: node.neighbours for node in config.nodes.values()}
        self._listeners = {name: list(listeners) for name, listeners in config.listeners.items()}
        self._events: dict[int, dict[str, Inbox]] = {}
        """For each future time, the nodes that wake then, with the messages that arrive for them."""
        self._deadlines: list[tuple[int, int, str]] = []
        self._alarms: dict[str, int] = {}
        """The current deadline of each node. Its other entries in the heap `_deadlines` are stale."""
        self._reported: dict[str, int] = {}
        self._order = itertools.count()
        self._down: set[str] = set()
        self._epoch = 0
        self._start: int | None = None

    def run(self, scans: Iterable[Scan]) -> Iterator[Tracks]:
        """Run the network over a whole recording.

        Args:
            scans: The scans of all sensors, in the order of their stamps.

        Yields:
            The tracks of every node at every step.
        """
        for step, batch in in_steps(scans, self.config.period):
            yield from self.step(step, batch)

    def step(self, step: int, scans: Iterable[Scan]) -> list[Tracks]:
        """Give the scans to their nodes, and run the network for one period.

        Args:
            step: The number of the step, whose time is `step` periods. A number well below the last one is
                treated as a reset of the clock.
            scans: The scans stamped after the previous step and up to this one.

        Returns:
            The tracks of each step that a node has finished within the period.
        """
        start = step * self.config.period + self.config.timing.scan_wait
        if self._start is None or start < self._start:
            self._epoch, self._events, self._deadlines, self._alarms = start, {}, [], {}
        self._start = start
        self._apply_outages(self._links.down(start - self._epoch))
        for scan in scans:
            self._hand_over(scan)
        running = [name for name in self.agents if name not in self._down]
        self._exchange_beacons(running, start)
        for name in running:
            self._inbox(start, name)
        finished: dict[str, list[Tracks]] = {name: [] for name in running}
        for now, name, messages in self._events_until(start + self.config.period):
            if name not in self._down:
                finished[name] += self._wake(name, messages, max(now, start))
        return list(itertools.chain.from_iterable(finished.values()))

    def _apply_outages(self, down: set[str]) -> None:
        """Make `down` the nodes that are in an outage, and restart those whose outage has ended."""
        for name in self._down - down:
            # The node loses all its state, but the run's statistics carry on.
            old = self.agents[name]
            old.ledger.findings.clear()
            self.agents[name] = Agent(self.config, name, old.ledger, shared_clock=self._clocks.exact)
            for total in _TOTALS:
                setattr(self.agents[name], total, getattr(old, total))
        self._down = down

    def _hand_over(self, scan: Scan) -> None:
        node_name = self._node_of_sensor.get(scan.sensor.name)
        if node_name is None:
            self.ledger.note("scan dropped: its sensor is on no node", scan.sensor.name)
            return
        if self.config.sensors[scan.sensor.name].pose is None:
            self._places[node_name] = scan.pose.x, scan.pose.y
        if node_name in self._down:
            self.ledger.note("scan dropped: its node is in a simulated outage", node_name)
        elif self._clocks.exact:
            self.agents[node_name].observe(scan)
        else:
            self.agents[node_name].observe(replace(scan, stamp=self._clock(node_name, scan.stamp)))

    def _clock(self, name: str, time: int) -> int:
        """Return what the node's clock shows at this `time` of the recording."""
        return time + self._clocks.error(name, time - self._epoch)

    def _exchange_beacons(self, names: Iterable[str], now: int) -> None:
        """Let all nodes send their beacons, and then hear the others'. Live nodes in lockstep do the same."""
        arrived: dict[str, Inbox] = {}
        for name in names:
            began = thread_time()
            sent = self.agents[name].beacon(self._clock(name, now))
            self.seconds[name] += thread_time() - began
            if sent is None:
                continue
            self._follow_listening(name)
            beacon = Beacon.from_bytes(sent.to_bytes())  # This rounds its numbers as the radio does.
            self.on_beacon(beacon)
            for other in self._beacon_audience(name):
                for delay in self._beacon_links.delays(name, other, now - self._epoch):
                    inbox = self._inbox(now + delay, other) if delay else arrived.setdefault(other, [])
                    inbox.append(beacon)
        for name, beacons in arrived.items():
            if name not in self._down:
                self._take(name, beacons, now)
                self._set_alarm(name, now)

    def _beacon_audience(self, name: str) -> Iterable[str]:
        """The nodes that get this node's beacons. In a fixed graph, only those linked with it use them."""
        if self.config.topology.automatic:
            return (other for other in self.agents if other != name)
        return dict.fromkeys((*self._listening[name], *self._listeners[name]))

    def _follow_listening(self, name: str) -> None:
        """Update the routing of fusion messages if the node has chosen other neighbours."""
        before, after = self._listening[name], self.agents[name].listening
        if after != before:
            for other in set(before).difference(after):
                self._listeners[other].remove(name)
            for other in set(after).difference(before):
                self._listeners[other].append(name)
            self._listening[name] = after

    def _events_until(self, end: int) -> Iterator[tuple[int, str, Inbox]]:
        """Yield the time, the node and the messages of each event. At equal times, deadlines come last."""
        while True:
            arrival, deadline = (
                min(self._events, default=end),
                self._deadlines[0][0] if self._deadlines else end,
            )
            if min(arrival, deadline) >= end:
                return
            if arrival <= deadline:
                for name, messages in self._events.pop(arrival).items():
                    yield arrival, name, messages
            elif self._alarms.get(name := heapq.heappop(self._deadlines)[2]) == deadline:
                del self._alarms[name]
                yield deadline, name, []

    def _inbox(self, time: int, name: str) -> Inbox:
        """Schedule the node to wake at `time`, and return the list of the messages that it will get then."""
        return self._events.setdefault(time, {}).setdefault(name, [])

    def _take(self, name: str, messages: Iterable[FusionMessage | Beacon], now: int) -> None:
        agent, clock, began = self.agents[name], self._clock(name, now), thread_time()
        for message in messages:
            if isinstance(message, Beacon):
                agent.hear(message, clock)
            else:
                agent.receive(message, clock)
        self.seconds[name] += thread_time() - began
        self._follow_listening(name)

    def _wake(self, name: str, messages: Inbox, now: int) -> list[Tracks]:
        if messages:
            self._take(name, messages, now)
        began = thread_time()
        outputs = list(self.agents[name].advance(self._clock(name, now)))
        self.seconds[name] += thread_time() - began
        finished = []
        for output in outputs:
            if isinstance(output, Tracks):
                finished += [output] if self._clocks.exact else self._on_the_recordings_clock(output, now)
            else:
                self._send(output, now)
        if not self._clocks.exact:
            self._exchange_beacons([name], now)
        self._set_alarm(name, now)
        return finished

    def _send(self, message: FusionMessage, now: int) -> None:
        self.on_message(message)
        for listener in self._listeners[message.sender]:
            delays = self._links.delays(message.sender, listener, now - self._epoch)
            if not delays:
                self.lost[listener] += 1
            for delay in delays:
                self._inbox(now + delay, listener).append(message)

    def _set_alarm(self, name: str, now: int) -> None:
        """Schedule the node's next deadline. On exact clocks, each step wakes an idle node anyway."""
        agent = self.agents[name]
        wait = agent.deadline - self._clock(name, now)
        if not self._clocks.exact:
            wait = min(wait, agent.membership.beacon_wait)
        elif not agent.waiting:
            self._alarms.pop(name, None)
            return
        if (alarm := now + max(wait, 1)) != self._alarms.get(name):
            self._alarms[name] = alarm
            heapq.heappush(self._deadlines, (alarm, next(self._order), name))

    def _on_the_recordings_clock(self, tracks: Tracks, now: int) -> list[Tracks]:
        """Predict the tracks to the recording's nearest step. Return none if it was reported already."""
        period, name = self.config.period, tracks.node
        time = tracks.time - (self._clock(name, now) - now)
        nearest = (time + period // 2) // period * period
        if self._reported.get(name) == nearest:
            return []
        self._reported[name] = nearest
        return [tracks._replace(time=time).predicted(nearest, self.config.filter.motion.acceleration_std)]
