"""package.xml and pyproject.toml against what the code imports."""

import ast
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from dmot_ros.cli import main

tomllib = pytest.importorskip("tomllib" if sys.version_info >= (3, 11) else "tomli")

ROOT = Path(__file__).parents[2]
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

# Python libraries by import name: the name for pip, and the rosdep key where rosdep has one.
# Any other import is taken for a ROS package, whose key is its name.
LIBRARIES = {
    "distributed": ("distributed", None),
    "joblib": ("joblib", "python3-joblib"),
    "jsonschema": ("jsonschema", "python3-jsonschema"),
    "lz4": ("lz4", None),
    "matplotlib": ("matplotlib", "python3-matplotlib"),
    "mcap": ("mcap", "mcap-ros2-support"),
    "numpy": ("numpy", "python3-numpy"),
    "PIL": ("Pillow", "python3-pil"),
    "rerun": ("rerun-sdk", None),
    "rosbags": ("rosbags", "python3-rosbags-pip"),
    "scipy": ("scipy", "python3-scipy"),
    "tqdm": ("tqdm", "python3-tqdm"),
    "transforms3d": ("transforms3d", "python3-transforms3d"),
    "yaml": ("PyYAML", "python3-yaml"),
    "zstandard": ("zstandard", None),
}


def syntax_nodes(*folders):
    for folder in folders:
        for path in (ROOT / folder).rglob("*.py"):
            yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def required(node):
    """The module and the extra of a call `require("module", "extra")`, or None for other syntax."""
    match node:
        case ast.Call(func=ast.Name(id="require"), args=[ast.Constant(module), ast.Constant(extra)]):
            return module.partition(".")[0], extra
    return None


@pytest.fixture(scope="module")
def imported():
    modules = set()
    for node in syntax_nodes("dmot_ros", "launch"):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            modules.add(node.module)
        elif call := required(node):
            modules.add(call[0])
    return {module.partition(".")[0] for module in modules} - sys.stdlib_module_names - {"dmot_ros"}


def keys(*tags):
    return {element.text for tag in tags for element in MANIFEST.findall(tag)}


def names(requirements):
    return {re.match(r"[\w-]+", requirement)[0] for requirement in requirements}


def extra(name):
    """What an extra installs, through the other extras that it names."""
    requirements = PROJECT["optional-dependencies"][name]
    nested = re.findall(r"dmot_ros\[(.*?)\]", " ".join(requirements))
    return names(requirements).union(*(extra(inner) for group in nested for inner in group.split(",")))


def test_package_xml_declares_every_import(imported):
    needed = {LIBRARIES[module][1] if module in LIBRARIES else module for module in imported}
    assert {"python3-numpy", "rclpy"} <= needed
    assert needed - {None} - keys("depend", "exec_depend") == set()


def test_pyproject_declares_every_library(imported):
    needed = {LIBRARIES[module][0] for module in imported & LIBRARIES.keys()}
    assert needed - names(PROJECT["dependencies"]) - extra("all") - extra("dask") - extra("view") == set()


def test_the_extra_named_as_a_cure_brings_the_module():
    cures = {call for node in syntax_nodes("dmot_ros") if (call := required(node))}
    assert cures
    assert {(module, name) for module, name in cures if LIBRARIES[module][0] not in extra(name)} == set()


def test_packages_inside_messages_are_build_dependencies():
    text = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "msg").glob("*.msg"))
    used = set(re.findall(r"^(\w+)/\w+", text, re.MULTILINE)) - {"dmot_ros"}
    assert used == keys("depend")


def test_the_two_manifests_agree():
    for field in ("name", "license"):
        assert MANIFEST.findtext(field) == PROJECT[field]


def test_colcon_and_pip_install_the_same_programs():
    scripts = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "scripts").iterdir()}
    assert scripts.keys() == PROJECT["scripts"].keys()
    for name, entry in PROJECT["scripts"].items():
        assert "from {} import {}\n".format(*entry.split(":")) in scripts[name]


def test_the_command_pip_and_the_changelog_have_the_version_of_package_xml(capsys):
    version = MANIFEST.findtext("version")
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"dmot {version}\n"
    assert "version" in PROJECT["dynamic"]
    assert (
        re.search(r"^\d\S*", (ROOT / "CHANGELOG.rst").read_text(encoding="utf-8"), re.MULTILINE)[0] == version
    )
