"""Bags in every form, whole and damaged."""

import shutil
import sqlite3
import subprocess
import sys
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
import recorded as r
import yaml
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import CompressionType, Writer
from rosbags.highlevel import AnyReader

from dmot_ros.errors import InputError, Ledger
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.bags.bag import Bag
from dmot_ros.recordings.bags.definitions import encode

CONFIG = r.network(front=r.sensor(topic="/in", type=r.POSE_ARRAY))
SUFFIX = {"mcap": "mcap", "sqlite3": "db3"}


def walk(first=1, last=40):
    return [(step / 10, "/in", r.pose_array(step / 10, [(step, 0)])) for step in range(first, last + 1)]


def steps(path):
    """The steps of a walk that a bag gives, and the reasons in its ledger."""
    recording = open_recording(path, CONFIG)
    return [int(scan.detections[0, 0]) for scan in recording.scans()], " ".join(recording.ledger.counts)


def write_mcap(path, entries, pack=bytes, **options):
    """By the mcap library, and with no definition of the type."""
    with path.open("wb") as stream:
        writer = Writer(stream, **options)
        writer.start("ros2")
        channel = writer.register_channel("/in", "cdr", writer.register_schema(r.POSE_ARRAY, "ros2msg", b""))
        for seconds, _, made in entries:
            writer.add_message(channel, r.ns(seconds), pack(encode(made, made.kind)), 0)
        writer.finish()
    return path


@pytest.mark.parametrize("storage", SUFFIX)
def test_a_bag_opens_as_a_folder_a_bare_file_and_compressed(storage, tmp_path):
    folder = r.write_bag(tmp_path / "bag", walk(), storage=storage).rename(tmp_path / "a bag?")
    (file,) = folder.glob(f"*.{SUFFIX[storage]}")
    packed = tmp_path / f"{file.name}.zstd"
    packed.write_bytes(zstandard.compress(file.read_bytes()))
    for path in (folder, file, folder / "metadata.yaml", packed, tmp_path):
        assert steps(path) == (list(range(1, 41)), "")


@pytest.mark.parametrize(
    "options",
    [
        {"compression": CompressionType.LZ4, "chunk_size": 500},
        {"compression": CompressionType.ZSTD, "use_statistics": False},
        {"use_chunking": False},
        {"pack": zstandard.compress},
    ],
)
def test_every_layout_of_mcap_is_read(options, tmp_path):
    assert steps(write_mcap(tmp_path / "a.mcap", walk(), **options)) == (list(range(1, 41)), "")


def test_split_files_are_read_in_order_and_a_missing_one_is_named(tmp_path):
    for part in range(12):
        write_mcap(tmp_path / f"bag_{part}.mcap", walk(100 * part + 1, 100 * part + 2))
    (tmp_path / "metadata.yaml").write_text("relative_file_paths:\n  - bag_11.mcap\n  - bag_12.mcap\n")
    found, reasons = steps(tmp_path)
    assert found == [100 * part + step for part in range(12) for step in (1, 2)]
    assert reasons == "a file that metadata.yaml lists is missing"


@pytest.mark.parametrize("storage", SUFFIX)
def test_a_bag_written_topic_by_topic_is_read_by_time(storage, tmp_path):
    config = r.network(front=r.sensor("position", "moving", topic="/in", type=r.POSE_ARRAY))
    poses = [(step, "/tf", r.transform(step, "map", "sensor", (step,))) for step in np.arange(0, 20.1, 0.25)]
    recording = open_recording(r.write_bag(tmp_path / "bag", walk(1, 200) + poses, storage=storage), config)
    assert [scan.pose.x for scan in recording.scans()] == pytest.approx(np.arange(1, 201) / 10)


def test_the_form_for_humble_has_the_older_metadata(tmp_path):
    entries = [(0, "/tf_static", r.transform(0, "map", "a"))]
    folder = r.write_bag(tmp_path / "bag", entries, humble=True)
    metadata = yaml.safe_load((folder / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    # Humble parses the profiles as a string of YAML, with numbers for the policies.
    (profile,) = yaml.safe_load(
        metadata["topics_with_message_count"][0]["topic_metadata"]["offered_qos_profiles"]
    )
    assert (metadata["storage_identifier"], profile["reliability"], profile["durability"]) == (
        "sqlite3",
        1,
        1,
    )


def test_a_bag_that_humble_recorded_needs_no_definitions(tmp_path):
    folder = r.write_bag(tmp_path / "bag", [(1, "/in", r.ranging(1, 4.5))], humble=True)
    with closing(sqlite3.connect(folder / "bag_0.db3")) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("UPDATE messages SET data = substr(data, 1, length(data) - 4)")  # it has no variance
    config = r.network(front=r.sensor("range", topic="/in", type="sensor_msgs/msg/Range"))
    assert [scan.detections.tolist() for scan in open_recording(folder, config).scans()] == [[[4.5]]]


@pytest.mark.parametrize("storage", SUFFIX)
def test_another_reader_decodes_our_messages_from_the_bag_alone(storage, tmp_path):
    folder = r.write_bag(tmp_path / "bag", [(1, "/in", r.own(1, [{"range": 2.5}]))], storage=storage)
    with AnyReader([folder]) as reader:
        ((connection, _, data),) = reader.messages()
        assert reader.deserialize(data, connection.msgtype).detections[0].range == 2.5
    with pytest.raises(InputError, match="never overwritten"):
        r.write_bag(folder, [])
    with pytest.raises(InputError, match="in its path"):
        r.write_bag(tmp_path / "run#2", [], humble=True)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    bags = {name: r.write_bag(folder / name, walk(1, 600), storage=name) for name in SUFFIX}
    files = {name: bag / f"{name}_0.{SUFFIX[name]}" for name, bag in bags.items()}
    files["chunks"] = write_mcap(folder / "chunks.mcap", walk(1, 600), chunk_size=2000)
    return {name: file.read_bytes() for name, file in files.items()}


@pytest.mark.parametrize("padding", [0, 5000])
@pytest.mark.parametrize("form", ["mcap", "sqlite3", "chunks"])
def test_a_bag_cut_short_gives_what_it_holds(form, padding, whole, tmp_path):
    (tmp_path / "cut.mcap").write_bytes(whole[form][: len(whole[form]) * 6 // 10] + bytes(padding))
    found, reasons = steps(tmp_path)
    # The last message may be partly zeros.
    assert found[:-1] == list(range(1, len(found)))
    assert len(found) > 200
    assert "cut short" in reasons


@given(st.sampled_from(["mcap", "sqlite3", "chunks"]), st.floats(0, 1), st.binary(min_size=1, max_size=9))
def test_a_garbled_bag_is_read_or_refused(tmp_path_factory, whole, form, share, garbage):
    data, place = bytearray(whole[form][:40_000]), int(share**3 * 40_000)
    data[place : place + len(garbage)] = garbage
    path = tmp_path_factory.mktemp("garbled") / "a.db3"
    path.write_bytes(data)
    try:
        outcome = all(np.isfinite(scan.detections).all() for scan in open_recording(path, CONFIG).scans())
    except InputError as error:
        outcome = str(path) in str(error)
    assert outcome


@pytest.mark.parametrize("storage", SUFFIX)
def test_a_killed_recorder_leaves_what_it_flushed(storage, tmp_path):
    data = encode(r.pose_array(1, [(1, 0)]), r.POSE_ARRAY)
    script = f"""
import os
from dmot_ros.recordings.bags.writer import BagWriter
bag = BagWriter({str(tmp_path / "bag")!r}, {storage!r})
bag.write("/in", {r.POSE_ARRAY!r}, 10**9, {data!r})
bag.flush()
bag.write("/other", {r.POSE_ARRAY!r}, 10**9, {data!r})
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert steps(tmp_path / "bag")[0] == [1]


def test_a_write_ahead_log_is_read_and_left_as_it_is(tmp_path):
    folder = r.write_bag(tmp_path / "bag", walk(1, 1), storage="sqlite3")
    with closing(sqlite3.connect(folder / "bag_0.db3", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        data = encode(r.pose_array(0.2, [(2, 0)]), r.POSE_ARRAY)
        database.execute("INSERT INTO messages VALUES (2, 1, 200000000, ?)", [data])
        crashed = shutil.copytree(folder, tmp_path / "crashed")
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert steps(crashed)[0] == [1, 2]
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "empty"), (b"#ROSBAG V2.0\n", "ROS 1"), (b"hello", "neither")]
)
def test_what_is_no_bag_is_named(content, cause, tmp_path):
    (tmp_path / "a.bag").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / "a.bag", CONFIG)


def stamped(stamps, tmp_path):
    """What comes of scans that are recorded ten a second, on another clock, with these stamps."""
    entries = [(1e9 + k / 10, "/in", r.pose_array(stamp, [(k, 0)])) for k, stamp in enumerate(stamps)]
    return steps(r.write_bag(tmp_path / "bag", entries))


def test_slight_disorder_is_sorted(tmp_path):
    assert stamped([1.0, 1.1, 1.08, 1.2], tmp_path) == ([0, 2, 1, 3], "")


@pytest.mark.parametrize("place", [0, 9, 19])
def test_a_stamp_far_in_the_future_is_dropped(place, tmp_path):
    found, reasons = stamped([2e9 if k == place else 50 + k / 10 for k in range(20)], tmp_path)
    assert found == [k for k in range(20) if k != place]
    assert "far from the others" in reasons


def test_a_reset_of_the_clock_starts_a_new_run(tmp_path):
    assert stamped([0.1 + k % 100 / 10 for k in range(200)], tmp_path) == (
        list(range(200)),
        "the stamps jump back",
    )


def test_a_long_silence_loses_nothing(tmp_path):
    entries = walk(1, 3) + walk(9000, 9000) + walk(50_000, 50_000)
    assert steps(r.write_bag(tmp_path / "bag", entries)) == ([1, 2, 3, 9000, 50_000], "")


@pytest.mark.parametrize("storage", SUFFIX)
def test_memory_does_not_grow_with_the_length(storage, tmp_path):
    def peak(count):
        config = r.network(front=r.sensor(topic="/in", type="sensor_msgs/msg/PointCloud2"))
        entries = ((k, "/in", r.cloud(k, np.arange(12000).reshape(-1, 3))) for k in range(1, count + 1))
        recording = open_recording(r.write_bag(tmp_path / str(count), entries, storage=storage), config)
        tracemalloc.start()
        try:
            assert sum(1 for _ in recording.scans()) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(40) > 0.8 * peak(120)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("csce452_mcap_10-05", 802),
        ("evo_nav2_turtlebot", 8197),
        ("rosbag2_mcap_bag_with_topics_and_service_events", 10),
        ("rosbag2_mcap_talker", 20),
        ("rosbag2_sqlite3_talker", 20),
        ("rosbag2_sqlite3_wbag", 6074),
    ],
)
def test_other_peoples_bags_open_with_the_right_count(name, count, shared):
    bag = Bag(shared / "bags" / name, Ledger("test"))
    assert sum(bag.counts.values()) == sum(1 for _ in bag.entries()) == count
    assert not bag.ledger.counts
