"""Sends and receives the fusion messages and beacons of a tracker over DDS."""

from collections import deque
from collections.abc import Callable
from functools import partial

from rclpy.node import Node

import dmot_ros.msg as msg
from dmot_ros.inputs.topics import Subscription
from dmot_ros.network import Agent, Beacon, FusionMessage
from dmot_ros.network.membership.choice import MOST_NEIGHBOURS
from dmot_ros.network.wire.validation import BadMessageError, expect
from dmot_ros.ros import topics
from dmot_ros.ros.changing_subscriptions import ChangingSubscriptions
from dmot_ros.ros.clocks import CuedClock, RosClock
from dmot_ros.ros.qos import advertise
from dmot_ros.ros.subscriptions import Listener, Subscriptions


class Radio:
    """Publishes an agent's messages, and subscribes to the nodes in `Agent.listening` as that changes."""

    def __init__(
        self,
        node: Node,
        agent: Agent,
        clock: RosClock | CuedClock,
        has_player: bool,
        dispatch: Callable[..., None],
    ) -> None:
        self._agent, self._clock = agent, clock
        self._has_player, self._depth = has_player, 3 * agent.config.fusion.steps + 1
        self._early: deque[FusionMessage] = deque(
            maxlen=self._depth * (len(agent.listening) + MOST_NEIGHBOURS)
        )
        self._fusion_out = advertise(
            node, msg.FusionMessage, topics.fusion_topic(agent.name), self._depth, transient_local=True
        )
        self._beacons_out = advertise(node, msg.Beacon, topics.BEACONS, depth=1, transient_local=True)
        self._beacons_in = Subscriptions(node, agent.ledger, partial(dispatch, self._hear_all_beacons))
        self._beacons_in.add_raw(topics.beacons(lossless=isinstance(clock, CuedClock)), self._hear_beacon)
        self._fusion_in = ChangingSubscriptions(
            node, self._fusion_subscription, self._hear_neighbour, dispatch
        )
        self._fusion_in.follow(agent.listening)

    def send(self, message: FusionMessage) -> None:
        self._fusion_out.publish(message.to_bytes())

    def drain(self) -> None:
        self._beacons_in.drain()
        self._fusion_in.drain()

    def prepare(self, time: int) -> bool:
        """Send a beacon if one is due, and deliver held messages. Return whether the agent may advance."""
        self._send_beacon(time)
        self._catch_up()
        return True

    def _catch_up(self) -> None:
        if self._agent.listening != self._fusion_in.names:
            self._fusion_in.follow(self._agent.listening)
        for _ in range(len(self._early)):
            self._receive(self._early.popleft())

    def _send_beacon(self, time: int) -> bool:
        if beacon := self._agent.beacon(time):
            self._beacons_out.publish(beacon.to_bytes())
        return beacon is not None

    def _fusion_subscription(self, neighbour: str) -> Subscription:
        reliable = self._has_player or self._agent.config.raw["outputs"]["fusion_reliability"] == "reliable"
        return Subscription(
            topics.fusion_topic(neighbour), topics.FUSION, reliable, self._has_player, self._depth
        )

    def _hear_all_beacons(self, listener: Listener, data: bytes) -> None:
        """Take the beacons that wait behind this one too, which saves waking the node for each."""
        listener(data)
        self._beacons_in.drain()

    def _hear_beacon(self, data: bytes) -> None:
        try:
            beacon = Beacon.from_bytes(data)
        except BadMessageError as error:
            self._agent.ledger.note("beacon dropped: it is malformed", str(error))
        else:
            self._take_beacon(beacon)

    def _take_beacon(self, beacon: Beacon) -> None:
        # Before the clock's first tick a beacon has no use, and the next one will say the same.
        if (now := self._clock.now()) is not None:
            self._agent.hear(beacon, self._clock.agent_time(now))

    def _hear_neighbour(self, neighbour: str, data: bytes) -> None:
        try:
            message = FusionMessage.from_bytes(data)
            # Access control is by topic, so a node must not be able to speak for another.
            expect(message.sender == neighbour, f"it names another sender, {message.sender[:80]!r}")
        except BadMessageError as error:
            if record := self._agent.neighbours.by_name.get(neighbour):
                record.dropped += 1
            self._agent.ledger.note("message dropped: it is malformed", f"from {neighbour}: {error}")
        else:
            self._receive(message)

    def _receive(self, message: FusionMessage) -> None:
        """Give the agent a message, or hold it if it came before the first /clock or its step's cue."""
        if (time := self._time_for(message)) is not None:
            self._agent.receive(message, time)
            return
        if len(self._early) == self._early.maxlen:
            self._agent.ledger.note("message dropped: there is no clock", f"from {self._early[0].sender}")
        self._early.append(message)

    def _time_for(self, message: FusionMessage) -> int | None:
        now = self._clock.now()
        return None if now is None else self._clock.agent_time(now)


class LockstepRadio(Radio):
    """Orders the traffic as the in-process network does, so that both choose the same neighbours.

    On one clock all nodes' beacons fall due at the same cues. A node that has sent one therefore waits for
    those of all the others before it begins the step.
    """

    def __init__(self, node: Node, agent: Agent, clock: CuedClock, dispatch: Callable[..., None]) -> None:
        super().__init__(node, agent, clock, True, dispatch)
        self._cues = clock
        self._beacons: dict[str, Beacon] = {}
        self._cue: int | None = None
        self._awaited: list[str] = []
        self._subscribed_at: dict[str, int] = {}
        """The cue at which each new neighbour was chosen, until its message of that step has come."""

    def prepare(self, time: int) -> bool:
        agent = self._agent
        if time != self._cue:
            self._cue = time
            self._awaited = [name for name in self._cues.nodes if name != agent.name] * self._send_beacon(
                time
            )
        if not all(name in self._beacons and self._beacons[name].clock == time for name in self._awaited):
            return False
        for name in self._awaited:
            agent.hear(self._beacons.pop(name), time)
        self._awaited = []
        self._subscribed_at |= dict.fromkeys(set(agent.listening).difference(self._fusion_in.names), time)
        self._catch_up()
        return True

    def _take_beacon(self, beacon: Beacon) -> None:
        if beacon.sender in self._agent.config.nodes:
            self._beacons[beacon.sender] = beacon

    def _receive(self, message: FusionMessage) -> None:
        if message.sent < self._subscribed_at.get(message.sender, message.sent):
            return  # The topic is transient local, and this is from before the node listened.
        self._subscribed_at.pop(message.sender, None)
        super()._receive(message)

    def _time_for(self, message: FusionMessage) -> int | None:
        return self._cue if message.sent == self._cue and not self._awaited else None
