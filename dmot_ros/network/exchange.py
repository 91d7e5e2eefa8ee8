"""Ends an exchange, and turns the messages that the neighbours sent into the input of the fusion rule."""

from collections import defaultdict
from itertools import chain
from operator import attrgetter

import numpy as np

from dmot_ros.filters.settings import FilterSettings
from dmot_ros.fusion.weights import metropolis_weights
from dmot_ros.network.membership.member import Membership
from dmot_ros.network.neighbours import Neighbours, Turn
from dmot_ros.network.prediction import predicted
from dmot_ros.network.rules.protocol import Heard
from dmot_ros.network.scan_queue import ScanQueue
from dmot_ros.network.wire.messages import FusionMessage, Payload, RelayedScan


def close_exchange(
    turn: Turn, neighbours: Neighbours, membership: Membership, scans: ScanQueue, settings: FilterSettings
) -> Heard:
    """Take the messages up to `turn` out of the inboxes. `scans` rejects the relayed scans already used."""
    step = turn[0]
    # A lost message's scans are repeated in the next, and can go on at once if that has come already.
    ahead = neighbours.ahead(turn)
    batches = neighbours.close(turn)
    present = neighbours.present(step)
    newest = [max(batch, key=_recency) for batch in batches]
    relayed: list[RelayedScan] = []
    sources = defaultdict(set)
    for message in chain(*batches, ahead):
        relayed += message.scans
        for scan, _ in message.scans:
            sources[scan.key].add(message.sender)
    in_time = (batch[-1].sender for batch in batches if (batch[-1].step, batch[-1].exchange) == turn)
    return Heard(
        payloads=[_predicted_to(step, message, settings) for message in newest],
        weights=metropolis_weights(len(present), [message.degree for message in newest])[1:],
        delays=np.array([step - message.step for message in newest], np.int64),
        scans=[one for one in sorted(relayed, key=attrgetter("hops")) if scans.admit(one.scan)],
        lossy=neighbours.lossy(step),
        loss=neighbours.loss,
        carriers=[m.carriers for batch in batches for m in batch if m.carriers is not None],
        receipts={batch[-1].sender: batch[-1].receipts for batch in batches},
        incomplete=neighbours.incomplete(step),
        sources=sources,
        audience=membership.audience(present, in_time),
    )


def _predicted_to(step: int, message: FusionMessage, settings: FilterSettings) -> Payload:
    """Return the message's payload, with its density predicted to `step` if the message is late."""
    density = message.payload.density
    if density is None or message.step == step:
        return message.payload
    for _ in range(step - message.step):
        density = predicted(density, settings)
    return message.payload._replace(density=density)


def _recency(message: FusionMessage) -> tuple[bool, int, int]:
    """Rank a neighbour's messages. One with a density ranks above a later one that has only scans."""
    return message.density is not None, message.step, message.exchange
