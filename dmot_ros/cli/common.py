"""Arguments that several subcommands share."""

import argparse

from dmot_ros.config import Config, load_config


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a network file, or the name of a bundled one")
    add_set_argument(parser)


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="KEY.PATH=VALUE",
        help="override a key with a YAML value; a mapping replaces the whole section; repeatable",
    )


def config_of(arguments: argparse.Namespace) -> Config:
    return load_config(arguments.config, arguments.overrides)
