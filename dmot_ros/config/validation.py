"""Validating a parsed file against its schema: normalizing spellings, adding defaults, explaining errors."""

import difflib
import functools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from dmot_ros.config.document import LOADER, KeyPath, Origin, Unquoted, parse
from dmot_ros.errors import InputError

Schema = Mapping[str, Any]

_SPELLINGS = {
    "neighbors": "neighbours",
    "centralised": "centralized",
    "fov": "fieldofview",
    "color": "colour",
}
"""Other accepted spellings of keys and values, in lower case and without separators."""
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# A comma before exactly three digits may be a thousands separator, so it does not match and is refused.
_DECIMAL_COMMA = re.compile(r"[+-]?(0,\d+|\d+,(\d{1,2}|\d{4,}))([eE][+-]?\d+)?")
_KINDS = {"object": "a mapping of keys", "array": "a list", "integer": "a whole number", "string": "text"}
"""The words that error messages use for JSON Schema's types."""


@functools.cache
def load_schema(name: str) -> Schema:
    """Load the named schema from the folder `schema`, with the parts that it includes."""

    def assemble(part: Any) -> Any:
        if not isinstance(part, dict):
            return part
        if isinstance(part.get("include"), str):
            return load_schema(part["include"])
        return {key: assemble(value) for key, value in part.items()}

    text = (Path(__file__).with_name("schema") / f"{name}.yaml").read_text(encoding="utf-8")
    schema: Schema = assemble(yaml.load(text, LOADER))
    return schema


def validated(tree: Any, schema: Schema, origin: Origin, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Return the tree with overrides and defaults applied, or raise an InputError for its first mistake."""
    if not isinstance(tree, Mapping):
        keys = ", ".join(schema.get("required", ()))
        raise origin.error((), f"holds no keys. It needs at least: {keys}.")
    tree = _conform(tree, schema, (), origin, defaults=False)
    for override in overrides:
        _override(tree, override, origin)
        tree = _conform(tree, schema, (), origin, defaults=False)
    result: dict[str, Any] = _conform(tree, schema, (), origin, defaults=True)
    for error in jsonschema.Draft7Validator(schema).iter_errors(result):
        raise origin.error(tuple(error.absolute_path), _explain(error))
    return result


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that suggests the closest choice to an unknown word, or else lists the choices."""
    choices = list(choices)
    close = difflib.get_close_matches(word, choices, 1)
    listed = ", ".join(choices[:25]) + (", ..." if len(choices) > 25 else "")
    return f"Did you mean {close[0]}?" if close else f"Choose from: {listed}."


def _override(tree: dict[str, Any], override: str, origin: Origin) -> None:
    key, equals, text = override.partition("=")
    path = tuple(part.strip() for part in key.split("."))
    if not equals or not all(path):
        raise InputError(f"--set {override}: write it as key.path=VALUE, such as fusion.steps=3.")
    origin.places = {known: place for known, place in origin.places.items() if known[: len(path)] != path}
    origin.places[path] = place = f"--set {key}"
    value = parse(text, origin, path, place)
    section: Any = tree
    for depth, part in enumerate(path):
        index: Any = part
        if isinstance(section, list) and part.isdecimal() and int(part) < len(section):
            index = int(part)
        elif not isinstance(section, dict):
            raise origin.error(path, f"{'.'.join(path[:depth])} has no {part}. Set its whole value instead.")
        if depth == len(path) - 1:
            section[index] = value
        else:
            section = section[index] if isinstance(index, int) else section.setdefault(part, {})


def _conform(value: Any, schema: Schema, path: KeyPath, origin: Origin, defaults: bool) -> Any:
    """Convert a value to the types and spellings that the schema expects, and optionally add defaults."""
    kinds = schema.get("type", ())
    if isinstance(value, Mapping):
        return _conform_mapping(value, schema, path, origin, defaults)
    if isinstance(value, list | tuple):
        items = schema.get("items", {})
        items = items if isinstance(items, Mapping) else {}
        return [_conform(item, items, (*path, index), origin, defaults) for index, item in enumerate(value)]
    if isinstance(value, str):
        value = _scalar(value, schema)
    if isinstance(value, float) and not math.isfinite(value):
        raise origin.error(path, f"{value} is not a finite number. Give one, or leave the key out.")
    if value is None and kinds == "object":
        return _conform_mapping({}, schema, path, origin, defaults)
    return value


def _conform_mapping(
    mapping: Mapping[str, Any], schema: Schema, path: KeyPath, origin: Origin, defaults: bool
) -> dict[str, Any]:
    properties, others = schema.get("properties", {}), schema.get("additionalProperties", {})
    result = {}
    for written, value in mapping.items():
        key = written if written in properties else _respelled(str(written), properties)
        if key != written:
            origin.rename((*path, written), (*path, key))
        if key not in properties and others is False:
            advice = "Write decimals with a point." if key.isdecimal() else suggestion(key, properties)
            raise origin.error((*path, key), f"is not a known key. {advice}")
        if key in result:
            raise origin.error((*path, key), "is given twice, in two spellings. Remove one.")
        # A known key without a value is treated as omitted.
        if value is not None or key not in properties:
            part = properties.get(key, others if isinstance(others, Mapping) else {})
            result[key] = _conform(value, part, (*path, key), origin, defaults)
    for key, part in properties.items():
        if defaults and key not in result and "default" in part:
            result[key] = _conform(part["default"], part, (*path, key), origin, defaults)
    return result


def _respelled(word: str, known: Iterable[Any]) -> str:
    """Return the known word that differs from `word` only in case, separators or spelling, or else `word`."""

    def bare(text: str) -> str:
        letters = re.sub(r"[\s_-]", "", text.lower())
        return _SPELLINGS.get(letters, letters)

    return next((other for other in known if isinstance(other, str) and bare(other) == bare(word)), word)


def _scalar(text: str, schema: Schema) -> Any:
    """Convert text to the boolean, number or enumerated word that the schema expects."""
    kinds = schema.get("type", ())
    kinds = (kinds,) if isinstance(kinds, str) else kinds
    guess = not kinds and isinstance(text, Unquoted)
    word = str(text).strip()
    if ("boolean" in kinds or guess) and word.lower() in _TRUTH:
        return _TRUTH[word.lower()]
    if "number" in kinds or "integer" in kinds or guess:
        digits = word.replace("−", "-")
        digits = digits.replace(",", ".") if _DECIMAL_COMMA.fullmatch(digits) else digits
        try:
            number = float(digits)
        except ValueError:
            return word
        whole = number.is_integer() and ("integer" in kinds or (guess and digits.lstrip("+-").isdecimal()))
        return (int(digits) if digits.isdecimal() else int(number)) if whole else number
    return _respelled(word, schema.get("enum", [schema.get("pattern", "").strip("^$")]))


def _explain(error: Any) -> str:
    """Turn a jsonschema validation error into a sentence for the user."""
    rule, limit, value = error.validator, error.validator_value, error.instance
    shown = repr(value) if len(repr(value)) < 60 else repr(value)[:57] + "..."
    bounds = {
        "minimum": "at least",
        "maximum": "at most",
        "exclusiveMinimum": "above",
        "exclusiveMaximum": "below",
    }
    sizes = {
        "minItems": "at least",
        "maxItems": "at most",
        "minProperties": "at least",
        "maxProperties": "at most",
    }
    if rule == "required":
        missing = next(key for key in limit if key not in value)
        description = error.schema["properties"][missing].get("description", "")
        return f"{missing} is missing. Add it. {description}".strip()
    if rule == "enum":
        return f"{shown} is not known. {suggestion(str(value), map(str, limit))}"
    if rule == "type":
        kinds = [limit] if isinstance(limit, str) else limit
        problem = f"{shown} must be {' or '.join(_KINDS.get(kind, f'a {kind}') for kind in kinds)}."
        problem += " Write it bare, in SI units, with a decimal point." if "number" in kinds else ""
    elif rule in bounds:
        problem = f"{shown} must be {bounds[rule]} {limit:g}."
    elif rule in sizes:
        problem = f"has {len(value)} entries, and must have {sizes[rule]} {limit}."
    elif rule == "pattern":
        problem = f"{shown} is not allowed."
    else:
        problem = f"{error.message[:200]}."
    return f"{problem} {error.schema.get('description', '')}".strip()
