"""The network file: what it means, how it may be written, and what its mistakes are told."""

import pytest

from dmot_ros import limits
from dmot_ros.cli import main
from dmot_ros.config import config_from_dict, load_config
from dmot_ros.config.topology import diameter
from dmot_ros.errors import InputError

CLEAN = """\
version: 1
period: 0.25
region: {x: [-2, 6], y: [-6, 6]}
motion: {model: constant_velocity, acceleration_std: 1.0}
fusion: {rule: clcp, steps: 2}
sensors:
  front:
    type: range_bearing
    pose: {x: 0, y: 0, yaw: 0}
    noise_std: {range: 0.15, bearing: 0.02}
    detection_probability: 0.8
    field_of_view: {range: [0.9, 7.0], bearing: [-0.57, 0.57]}
nodes:
  robot1: {sensors: [front], neighbours: [relay]}
  relay: {sensors: [], neighbours: [robot1]}
"""


@pytest.fixture
def load(tmp_path):
    def written(text, *overrides, encoding="utf-8"):
        (tmp_path / "network.yaml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "network.yaml", overrides)

    return written


def test_defaults_and_overrides(load):
    config = load(CLEAN, "sensors.front.noise_std.range=0.3", "fusion={rule: kla}", "region.x.1=9")
    assert (config.period, config.filter.type, config.fusion[:2]) == (250_000_000, "lmb", ("kla", 2))
    assert config.sensors["front"].model.noise_std == (0.3, 0.02)
    assert config.region.x == (-2, 9)
    assert config_from_dict(config.raw).raw == config.raw


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_windows_saves_them(load, encoding):
    assert load("# 5° off\r\n" + CLEAN.replace("\n", "\r\n"), encoding=encoding).raw == load(CLEAN).raw


@pytest.mark.parametrize(
    ("clean", "other"),
    [
        ("neighbours", "Neighbors"),
        ("field_of_view", "FOV"),
        ("noise_std", "noiseStd"),
        ("range_bearing", "Range-Bearing"),
        ("0.25", "25e-2"),
        ("0.25", "0,25"),
        ("0.25", "'0.25'"),
        ("steps: 2", "steps: 2.0"),
        ("[-2,", "[−2,"),
    ],
)
def test_other_spellings(load, clean, other):
    assert load(CLEAN.replace(clean, other)).raw == load(CLEAN).raw


@pytest.mark.parametrize("name", ["no", "007", "1e3"])
def test_names_stay_text(load, name):
    assert load(CLEAN.replace("front", name)).nodes["robot1"].sensors == (name,)


@pytest.mark.parametrize(
    ("clean", "wrong", "told"),
    [
        ("steps", "stesp", r"line 5: fusion\.stesp: .*Did you mean steps"),
        ("0.8", "80", r"line 11: sensors\.front\.detection_probability: 80.* at most 1"),
        ("0.25", "1,250", r"line 2: period: .*decimal point"),
        ("0.25", ".nan", r"line 2: period"),
        ("period: 0.25", "", "period is missing"),
        ("period: 0.25", "period: 1\nperiod: 2", "line 3: period: is given twice"),
        ("version: 1", "version: 2", "line 1: version"),
        ("[relay]", "[realy]", r"line 14: nodes\.robot1\.neighbours: .*Did you mean relay"),
        ("sensors: []", "sensors: [front]", "line 15: .*would count twice"),
        (", bearing: 0.02", "", "line 10: .*bearing is missing"),
        ("[-0.57, 0.57]", "[-33, 33]", "line 12: .*radians, not degrees"),
        ("[-2, 6]", "[6, -2]", "line 3: region.x: .*smaller value first"),
        ("rule: clcp", "rule: cl", "lmb works with: clcp, kla.*cl works with: kalman"),
        ("    type", "\ttype", "line 8: is not YAML"),
    ],
)
def test_a_mistake_names_file_key_and_cure(load, clean, wrong, told):
    with pytest.raises(InputError, match=f"network.yaml.*{told}"):
        load(CLEAN.replace(clean, wrong))


BOMB = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 30}]\n" for n in range(8))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (BOMB, "aliases"),
        ("a: &a [*a]", "aliases"),
        ("a: " + "[" * 5000 + "]" * 5000, "nest"),
        ("#" * (limits.CONFIG_BYTES + 1), "larger than the limit"),
        (CLEAN + "".join(f"  n{index}: {{}}\n" for index in range(2000)), "at most 2000"),
        ("", "holds no keys"),
    ],
    ids=["repeating aliases", "alias in itself", "deep", "long", "many nodes", "empty"],
)
def test_sizes_past_the_limits_are_refused(load, text, told):
    with pytest.raises(InputError, match=told):
        load(text)


@pytest.mark.parametrize(
    ("topology", "links", "hops"),
    [
        ("ring", 6, 3),
        ("line", 5, 5),
        ("star", 5, 2),
        ("grid", 7, 3),
        ("full", 15, 1),
        ("range, range: 2", 9, 3),
    ],
)
def test_generated_topologies(load, topology, links, hops):
    others = "".join(f"  n{index}: {{position: [{index + 1}, 0]}}\n" for index in range(1, 5))
    nodes = load(CLEAN + others, "nodes.relay.position=[1, 0]", f"topology={{type: {topology}}}").nodes
    assert (sum(len(node.neighbours) for node in nodes.values()), diameter(nodes)) == (2 * links, hops)


def test_bad_input_exits_with_two(capsys):
    assert main(["check", "demo", "--set", "fusion.steps=0"]) == 2
    assert "--set fusion.steps: fusion.steps: 0 must be at least 1" in capsys.readouterr().err
