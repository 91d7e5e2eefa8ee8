"""Write configuration.md from the schema. Run it after changing a key: python docs/configuration.py"""

import json
from collections.abc import Iterator
from pathlib import Path

from dmot_ros.config.validation import Schema, load_schema

PAGE = Path(__file__).with_suffix(".md")
OPENING = """\
<!-- Written by docs/configuration.py from dmot_ros/config/schema. -->
# The network file

One YAML file describes the sensors and the nodes. Units are SI, and angles are radians, anticlockwise.
[config/demo.yaml](../config/demo.yaml) and [config/examples](../config/examples) are complete files.

`--set key.path=VALUE` overrides a key in any command. The value is YAML, a mapping replaces the whole
section, and a number in the path picks an item of a list. `dmot check FILE` validates a file. Keys may be in
any letter case, with or without their underscores.

## The keys to set

These state facts about your objects and sensors. The tuning follows from them, and the nodes
[learn](learning.md) each sensor's real noise, detection probability and clutter rate.
"""
ESSENTIAL = (
    "period",
    "region",
    "motion.acceleration_std",
    "birth.velocity_std",
    "object_size",
    "sensors.NAME.type",
    "sensors.NAME.pose",
    "sensors.NAME.noise_std",
    "sensors.NAME.field_of_view",
    "sensors.NAME.input.topic",
    "sensors.NAME.input.type",
    "topology.type",
)
ADVANCED = """\
## Every key

Where they apply, also state `map`, and a sensor's `pose_std`, `pose_drift`, `carrier_radius`,
`line_of_sight` and `score`. The rest can stay at their defaults.
"""
_HEADING = "| Key | Value | Default | Meaning |\n|---|---|---|---|\n"
_KINDS = {"object": "section", "array": "list", "string": "text", "boolean": "true, false"}


def page() -> str:
    schema = load_schema("network")
    plain = {key: part for key, part in schema["properties"].items() if part["type"] != "object"}
    rows = {row.split("`")[1]: row for row in _rows(schema, "")}
    essential = "".join([_HEADING, *(rows[key] for key in ESSENTIAL)])
    parts = [OPENING, essential, ADVANCED, _table({**schema, "properties": plain})]
    for key, part in schema["properties"].items():
        if key not in plain:
            parts += [f"### {key}\n\n{part['description']}\n", _table(part)]
    return "\n".join(parts)


def _table(section: Schema) -> str:
    return "".join([_HEADING, *_rows(section, "")])


def _rows(section: Schema, prefix: str) -> Iterator[str]:
    if isinstance(each := section.get("additionalProperties"), dict):
        yield from _rows(each, f"{prefix}NAME.")
    if isinstance(each := section.get("items"), dict):
        yield from _rows(each, f"{prefix}N.")
    for key, part in section.get("properties", {}).items():
        kinds = [part["type"]] if isinstance(part["type"], str) else part["type"]
        choices = [f"`{choice}`" for choice in part.get("enum", ())]
        value = ", ".join(choices or [_KINDS.get(kind, kind) for kind in kinds])
        default = "required" if key in section.get("required", ()) else ""
        if part.get("default", {}) not in ({}, []):
            default = "`" + json.dumps(part["default"]).strip('"') + "`"
        yield f"| `{prefix}{key}` | {value} | {default} | {part.get('description', '')} |\n"
        yield from _rows(part, f"{prefix}{key}.")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
