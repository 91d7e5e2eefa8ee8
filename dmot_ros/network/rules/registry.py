"""Maps each `fusion.rule` to its class. A new multi-object rule is one class and one line in RULES."""

from collections.abc import Callable

from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.filters import FILTERS
from dmot_ros.network.rules.multi_object import (
    ArithmeticConsensus,
    ConsensusOnPriorsAndScans,
    KullbackLeiblerConsensus,
)
from dmot_ros.network.rules.protocol import Rule

RULES: dict[str, Callable[[Config, str, Ledger], Rule]] = {
    "clcp": ConsensusOnPriorsAndScans,
    "kla": KullbackLeiblerConsensus,
    "arithmetic": ArithmeticConsensus,
    # The baselines differ in their graphs: a complete one, a single node, and one without links.
    "global": KullbackLeiblerConsensus,
    "centralized": ConsensusOnPriorsAndScans,
    "none": ConsensusOnPriorsAndScans,
}


def make_rule(config: Config, name: str, ledger: Ledger) -> Rule:
    """Make the fusion rule that the network file selects, for the node `name`."""
    if FILTERS[config.filter.type].single_object:
        from dmot_ros.network.rules.single_object import single_object_rule

        return single_object_rule(config, name, ledger)
    return RULES[config.fusion.rule](config, name, ledger)
