"""Draft a commented network file from the topics, types, frames and rates in a bag."""

import argparse
from pathlib import Path

from dmot_ros.errors import InputError
from dmot_ros.recordings.csv.folder import find_file
from dmot_ros.text import writing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, metavar="BAG", help="a bag's folder, or one .mcap or .db3 file")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the network file to create (default: standard output)"
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.out and arguments.out.is_file():
        raise InputError(f"{arguments.out}: exists already, and may hold your edits. Choose another name.")
    if arguments.bag.is_dir() and find_file(arguments.bag, "detections.csv"):
        raise InputError(
            f"{arguments.bag}: is a CSV folder, which has no topics or frames to draft from. Give a bag."
        )
    from dmot_ros.recordings.bags.draft import draft_config  # needs the extra `bags`

    text = draft_config(arguments.bag)
    if arguments.out:
        with writing(arguments.out) as stream:
            stream.write(text)
    else:
        print(text, end="")
