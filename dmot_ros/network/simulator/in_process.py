"""The whole network in one process and in simulated time: the same agents, with simulated links."""

import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from time import thread_time

from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.agent import Agent
from dmot_ros.network.simulator.links import Links
from dmot_ros.network.simulator.steps import in_steps
from dmot_ros.network.wire.messages import FusionMessage


class Network:
    """Deterministic: the same config and scans give the same tracks."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.agents = {name: Agent(config, name) for name in config.nodes}
        self.seconds = dict.fromkeys(config.nodes, 0.0)
        """The processor time that each node has taken."""
        self.lost: Counter[str] = Counter()
        """For each node, the messages to it that the simulated faults took."""
        self.on_message: Callable[[FusionMessage], object] = lambda message: None
        """Called with each message that a node sends."""
        self.ledger = Ledger("network")
        self._links = Links(config.raw["links"])
        self._carriers = {sensor: node.name for node in config.nodes.values() for sensor in node.sensors}
        self._listeners: dict[str, list[str]] = {name: [] for name in config.nodes}
        for node in config.nodes.values():
            for neighbour in node.neighbours:
                self._listeners[neighbour].append(node.name)
        self._events: dict[int, dict[str, list[FusionMessage]]] = {}
        """For each time to come, the nodes that wake, with the messages that arrive for them."""
        self._deadlines: list[tuple[int, int, str]] = []
        self._order = itertools.count()
        self._down: set[str] = set()
        self._epoch: int | None = None
        self._start = 0

    def run(self, scans: Iterable[Scan]) -> Iterator[Tracks]:
        """Every node's tracks at every step, for scans in the order of their stamps."""
        for step, batch in in_steps(scans, self.config.period):
            yield from self.step(step, batch)

    def step(self, step: int, scans: Iterable[Scan]) -> list[Tracks]:
        """Give the scans to their nodes and run one period. A step well before the last is a reset."""
        start = step * self.config.period + self.config.timing.scan_wait
        if self._epoch is None or start < self._start:
            self._epoch, self._events, self._deadlines = start, {}, []
        self._start = start
        self._switch(self._links.down(start - self._epoch))
        for scan in scans:
            carrier = self._carriers.get(scan.sensor.name)
            if carrier is None:
                self.ledger.note("scan dropped: its sensor is on no node", scan.sensor.name)
            elif carrier in self._down:
                self.ledger.note("scan dropped: its node is in a simulated outage", carrier)
            else:
                self.agents[carrier].observe(scan)
        for name in self.agents:
            self._inbox(start, name)
        finished: dict[str, Tracks] = {}
        for now, name, messages in self._wakings(start + self.config.period):
            if name not in self._down and (
                tracks := self._wake(name, messages, max(now, start), self._epoch)
            ):
                finished[name] = tracks
        return [finished[name] for name in self.agents if name in finished]

    def _switch(self, down: set[str]) -> None:
        for name in self._down - down:
            # The node has lost everything, but the account of the run goes on.
            old, new = self.agents[name], Agent(self.config, name, self.agents[name].ledger)
            new.steps_done, new.messages_sent, new.bytes_sent = (
                old.steps_done,
                old.messages_sent,
                old.bytes_sent,
            )
            self.agents[name] = new
        self._down = down

    def _wakings(self, end: int) -> Iterator[tuple[int, str, list[FusionMessage]]]:
        """Which node wakes when, and to which messages. Of two events at one time, a deadline comes last."""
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
            elif self.agents[name := heapq.heappop(self._deadlines)[2]].deadline <= deadline:
                yield deadline, name, []

    def _inbox(self, time: int, name: str) -> list[FusionMessage]:
        """The node is to wake at this time, to the messages in this list."""
        return self._events.setdefault(time, {}).setdefault(name, [])

    def _wake(self, name: str, messages: list[FusionMessage], now: int, epoch: int) -> Tracks | None:
        agent, began = self.agents[name], thread_time()
        for message in messages:
            agent.receive(message, now)
        outputs = list(agent.advance(now))
        self.seconds[name] += thread_time() - began
        if outputs and agent.waiting:
            heapq.heappush(self._deadlines, (agent.deadline, next(self._order), name))
        tracks = None
        for output in outputs:
            if isinstance(output, Tracks):
                tracks = output
                continue
            self.on_message(output)
            for listener in self._listeners[name]:
                delays = self._links.delays(name, listener, now - epoch)
                if not delays:
                    self.lost[listener] += 1
                for delay in delays:
                    self._inbox(now + delay, listener).append(output)
        return tracks
