"""The Bayes filters that each node runs. A new filter needs one file and one line in FILTERS."""

import importlib
from typing import Any, NamedTuple

from dmot_ros.filters.settings import FilterSettings

_BASELINES = ("centralized", "none")
_ONE_OBJECT = ("clcp", "kla", "cl", "global", *_BASELINES)
_MANY_OBJECTS = ("clcp", "kla", "arithmetic", "global", *_BASELINES)


class FilterKind(NamedTuple):
    """An entry of the filter registry: the module and class of a filter, and what it supports."""

    module: str
    name: str
    rules: tuple[str, ...]
    """The fusion rules that can be used with this filter."""
    intensity: bool = False
    """Whether the filter propagates an intensity (PHD), so that a track's weight may exceed one."""

    @property
    def single_object(self) -> bool:
        return "cl" in self.rules


FILTERS = {
    "lmb": FilterKind("labeled.lmb", "LabeledMultiBernoulli", _MANY_OBJECTS),
    "mdglmb": FilterKind("labeled.mdglmb", "MarginalizedDeltaGlmb", _MANY_OBJECTS),
    "dglmb": FilterKind("labeled.dglmb", "DeltaGlmb", _BASELINES),
    "cphd": FilterKind("phd.cphd", "CardinalizedPhd", _MANY_OBJECTS, intensity=True),
    "phd": FilterKind("phd.phd", "Phd", _MANY_OBJECTS, intensity=True),
    "kalman": FilterKind("single_object.imm", "Kalman", _ONE_OBJECT),
    "imm": FilterKind("single_object.imm", "InteractingMultipleModel", _ONE_OBJECT),
    "gpb1": FilterKind("single_object.imm", "FirstOrderPseudoBayesian", _ONE_OBJECT),
}


def make_filter(settings: FilterSettings) -> Any:
    """Create the filter that `settings.type` names, importing only that filter's module."""
    kind = FILTERS[settings.type]
    return getattr(importlib.import_module(f"{__name__}.{kind.module}"), kind.name)(settings)
