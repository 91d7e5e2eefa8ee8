"""Parsing YAML into a tree of bounded size, while recording the line of each key for error messages."""

from dataclasses import dataclass, field
from typing import Any

import yaml

from dmot_ros import limits
from dmot_ros.errors import InputError

KeyPath = tuple[str | int, ...]
LOADER: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Unquoted(str):
    """A YAML scalar without quotes. The schema decides its type, so a sensor may be named `no` or `007`."""


@dataclass
class Origin:
    """The file and line that each key came from, so that an error message can point to it."""

    source: str
    places: dict[KeyPath, str] = field(default_factory=dict)

    def error(self, path: KeyPath, problem: str) -> InputError:
        """Return an InputError that names the file, the line and the key at `path`, and then the problem."""
        known = next((path[:end] for end in range(len(path), 0, -1) if path[:end] in self.places), None)
        place = self.source if known is None else f"{self.source}, {self.places[known]}"
        key = ".".join(map(str, path))
        return InputError(f"{place}: {key}: {problem}" if key else f"{place}: {problem}")

    def rename(self, old: KeyPath, new: KeyPath) -> None:
        for path in [path for path in self.places if path[: len(old)] == old]:
            self.places[new + path[len(old) :]] = self.places[path]


def parse(text: str, origin: Origin, at: KeyPath = (), place: str = "") -> Any:
    """Parse YAML into dictionaries, lists and strings. If given, `place` replaces line numbers in errors."""
    if len(text) > limits.CONFIG_BYTES:
        raise origin.error(at, f"is longer than the limit of {limits.CONFIG_BYTES} characters.")
    try:
        _check_nesting(text, origin)
        documents = [node for node in yaml.compose_all(text, LOADER) if node.value != ""]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = place or (f"line {mark.line + 1}" if mark else "text")
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(
            f"{origin.source}, {where}: is not YAML: {problem}. Check the brackets and colons, "
            "and indent with spaces, not tabs."
        ) from None
    if len(documents) > 1:
        raise origin.error(
            at, f"a second document begins at line {documents[1].start_mark.line + 1}. Keep one."
        )
    return _Expansion(origin, place).tree(documents[0], at) if documents else None


def _check_nesting(text: str, origin: Origin) -> None:
    """Refuse deep nesting. PyYAML composes recursively, so this checks its flat event stream first."""
    depth = 0
    for event in yaml.parse(text, LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > limits.CONFIG_DEPTH:
            raise origin.error((), f"is nested deeper than the limit of {limits.CONFIG_DEPTH} levels.")


@dataclass
class _Expansion:
    """Converts YAML nodes to Python values, and counts them so that aliases cannot expand without bound."""

    origin: Origin
    place: str
    values: int = 0

    def tree(self, node: yaml.Node, path: KeyPath, depth: int = 0) -> Any:
        self.values += 1
        if self.values > limits.CONFIG_VALUES or depth > limits.CONFIG_DEPTH:
            raise self.origin.error(
                path[:1],
                f"expands to more than {limits.CONFIG_VALUES} values or {limits.CONFIG_DEPTH} levels. "
                "Look for aliases that repeat or contain each other.",
            )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.tree(item, (*path, index), depth + 1) for index, item in enumerate(node.value)]
        if node.tag.endswith(":null"):
            return None
        return node.value if getattr(node, "style", None) else Unquoted(node.value)

    def _mapping(self, node: yaml.MappingNode, path: KeyPath, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value in node.value:
            if not isinstance(key_node, yaml.ScalarNode):
                raise self.origin.error(path, "a key must be plain text.")
            key = key_node.value.strip()
            if key == "<<":
                for part in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(part, yaml.MappingNode):
                        raise self.origin.error(path, "`<<` must be given a mapping to merge.")
                    merged = self.tree(part, path, depth + 1) | merged
                continue
            self.origin.places[(*path, key)] = self.place or f"line {key_node.start_mark.line + 1}"
            if key in own:
                raise self.origin.error((*path, key), "is given twice. Remove one.")
            own[key] = self.tree(value, (*path, key), depth + 1)
        return merged | own
