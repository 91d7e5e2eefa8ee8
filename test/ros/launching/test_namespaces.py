"""Each node on a host of its own, on a private bridge with no route out. `make test-network` runs this."""

import ctypes
import json
import os
import re
import shutil
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import unquote
from urllib.request import ProxyHandler, build_opener

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from live_rig import YARD, Rig, detections, values

import dmot_ros.msg as msg
from dmot_ros.inputs.transforms import stamp_of

pytestmark = pytest.mark.namespaces

NEW_NETWORK = 0x40000000
ADDRESSES = {"a": "10.77.0.1", "b": "10.77.0.2", "c": "10.77.0.3", "d": "10.77.0.4"}
TRIANGLE = """
period: 0.4
region: {x: [0, 20], y: [0, 20]}
motion: {acceleration_std: 0.1}
birth: {type: adaptive, velocity_std: 0.3}
sensors:
  a: &sensor {type: position, pose: {x: 0, y: 0}, noise_std: {position: 0.1}, clutter_rate: 0.1}
  b: *sensor
  c: *sensor
"""


ROBOT = """
period: 0.4
region: {{x: [0, 20], y: [0, 20]}}
motion: {{acceleration_std: 0.1}}
birth: {{type: adaptive, velocity_std: 0.3}}
topology: {{type: auto}}
sensors:
  {name}: {{type: position, pose: {{x: 0, y: 0}}, noise_std: {{position: 0.1}}, clutter_rate: 0.1}}
"""
"""The file of a robot that knows of no other."""
SEND_DATAGRAMS = """
import socket, sys, time
sender = socket.socket(type=socket.SOCK_DGRAM)
for size in [100, 14_000] * 200 + [0] * 30:
    sender.sendto(bytes(size), (sys.argv[1], 5000))
    time.sleep(0.002)
"""
COUNT_DATAGRAMS = """
import socket
receiver = socket.socket(type=socket.SOCK_DGRAM)
receiver.bind(("", 5000))
print("listening", flush=True)
sizes = list(iter(lambda: len(receiver.recv(65_536)), 0))
print(sizes.count(100), sizes.count(14_000))
"""


def require(tool, package):
    if not shutil.which(tool):
        pytest.skip(f"there is no `{tool}`: install {package}")


def run(command, prefix=(), given=None):
    subprocess.run([*prefix, *command.split()], input=given, text=True, check=True)


@pytest.fixture
def rig(tmp_path, monkeypatch):
    """This thread, and all that it starts, moves to a new network that has only its loopback."""
    for tool, package in {"ip": "iproute2", "nft": "nftables", "nsenter": "util-linux"}.items():
        require(tool, package)
    libc = ctypes.CDLL(None, use_errno=True)
    with Path("/proc/thread-self/ns/net").open("rb") as home, ExitStack() as stack:
        if libc.unshare(NEW_NETWORK):
            pytest.skip(f"making a network namespace needs root: {os.strerror(ctypes.get_errno())}")
        stack.callback(libc.setns, home.fileno(), NEW_NETWORK)
        run("ip link set lo up")
        run("ip link add hub up type bridge mcast_snooping 0")
        run("ip address add 10.77.0.254/24 dev hub")
        run("ip link add spare up master hub type veth peer name spare_end")  # gives the bridge a carrier
        run("ip link set spare_end up")
        monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
        monkeypatch.setenv("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")  # shared memory would go around the bridge
        for elsewhere in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY"):
            monkeypatch.delenv(elsewhere, raising=False)
        yield stack.enter_context(Rig(tmp_path))


class Host:
    """A tracker in a network namespace of its own. Its clock is ahead by `clock_error` seconds."""

    def __init__(self, rig, name, file=None, clock_error=0):
        self._rig, self._name, self._file, self.clock_error = rig, name, file or rig.file, clock_error
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        holder = rig.enter_context(subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; cat"], **pipes))
        assert holder.stdout.readline()
        self.inside = ("nsenter", "--net", "--target", str(holder.pid))
        run(f"ip link add to_{name} up master hub type veth peer name radio netns {holder.pid}")
        for command in ("link set lo up", "link set radio up", f"address add {ADDRESSES[name]}/24 dev radio"):
            run(f"ip {command}", self.inside)
        self.tracks = rig.hear(f"/dmot/{name}/tracks", msg.Tracks)
        self.start()

    def start(self):
        prefix = self.inside
        if self.clock_error:
            # The library is preloaded directly, since the `faketime` command passes no signal on.
            library = subprocess.check_output(["faketime", "-m", "now", "printenv", "LD_PRELOAD"], text=True)
            faked = f"LD_PRELOAD={library.strip()}", f"FAKETIME={self.clock_error:+}", "DONT_FAKE_MONOTONIC=1"
            prefix += ("env", *faked)
        self.process = self._rig.executable("tracker_node", prefix=prefix, config=self._file, node=self._name)

    def drop(self, senders="", percent=100):
        """Lose this share of the packets from these hosts, before the kernel reassembles fragments."""
        rules = [
            f"ip saddr {ADDRESSES[name]} numgen random mod 100 <= {percent - 1} drop;" for name in senders
        ]
        hook = "type filter hook prerouting priority -450;"  # This comes before even conntrack's reassembly.
        table = f"table ip radio {{ chain in {{ {hook} {' '.join(rules)} }}; }}"
        run("nft -f -", self.inside, f"flush ruleset\n{table}\n")

    def count_bytes_to(self, receivers):
        """Returns a function that gives the bytes of the Ethernet frames sent to these hosts from now on."""
        rule = f"ip daddr {{ {', '.join(ADDRESSES[name] for name in receivers)} }} counter;"
        chain = f"chain out {{ type filter hook output priority 0; {rule} }};"
        run("nft -f -", self.inside, f"table ip sent {{ {chain} }}\n")

        def counted():
            table = subprocess.check_output([*self.inside, "nft", "list", "table", "ip", "sent"], text=True)
            packets, size = map(int, re.search(r"packets (\d+) bytes (\d+)", table).groups())
            return size + 14 * packets

        return counted

    @property
    def ids(self):
        """By the x of each object."""
        tracks = self.tracks[-1].tracks if self.tracks else []
        return sorted((round(track.x), track.id) for track in tracks)


def test_the_ids_agree_through_loss_a_partition_and_a_kill(rig):
    rig.config(TRIANGLE)
    a, b, c = hosts = [Host(rig, name) for name in "abc"]
    objects, reports = [(3, 5)], rig.hear("/diagnostics", DiagnosticArray)
    sensors = [rig.publisher(f"/dmot/{name}/detections", msg.Detections) for name in "abc"]

    def scan():
        for sensor in sensors:
            sensor.publish(detections(rig.node.get_clock().now().nanoseconds / 1e9, *objects))

    def agree(*some):
        places = [x for x, _ in some[0].ids]
        return places == [x for x, _ in objects] and all(host.ids == some[0].ids for host in some)

    def status(name):
        statuses = [each for report in reports for each in report.status if each.name == f"dmot {name}"]
        return statuses[-1] if statuses else None

    def figure(name, key):
        return int(values(status(name))[key]) if status(name) else 0

    rig.node.create_timer(0.4, scan)
    rig.until(lambda: agree(*hosts) and all(figure(f"{n}: tracker", "neighbours heard") == 2 for n in "abc"))

    for host, others in zip(hosts, ("bc", "ac", "ab"), strict=True):
        host.drop(others, 30)
    missed = figure("a: neighbour b", "missed")
    objects.append((7, 5))
    rig.until(lambda: agree(*hosts) and figure("a: neighbour b", "missed") >= missed + 5)

    a.drop("c"), b.drop("c"), c.drop("ab")
    rig.until(lambda: figure("c: tracker", "neighbours heard") == 0)
    objects.append((11, 5))
    rig.until(lambda: agree(a, b) and agree(c))
    assert a.ids[-1] != c.ids[-1]
    for host in hosts:
        host.drop()
    rig.until(lambda: agree(*hosts))

    before = a.ids
    b.process.send_signal(signal.SIGKILL)
    objects.append((15, 5))
    rig.until(lambda: agree(a, c) and status("a: neighbour b").message.startswith("not heard"))
    b.start()
    rig.until(lambda: agree(*hosts))
    assert b.ids[:3] == before


def test_packets_are_dropped_one_by_one_so_that_a_large_datagram_seldom_arrives(rig):
    """A datagram of ten packets survives a loss of 30% with a probability of 0.7¹⁰, which is 3%."""
    rig.config(TRIANGLE)
    a, b = Host(rig, "a"), Host(rig, "b")
    b.drop("a", 30)
    receiver = rig.spawn("-c", COUNT_DATAGRAMS, prefix=b.inside)
    rig.until(lambda: "listening" in receiver.log.read_text())
    rig.finish(rig.spawn("-c", SEND_DATAGRAMS, ADDRESSES["b"], prefix=a.inside))
    small, large = map(int, rig.finish(receiver).split()[-2:])
    assert 110 <= small <= 170
    assert large <= 25


@pytest.mark.parametrize("clock_error", [0, -3600.13], ids=["synchronized", "an hour behind"])
def test_a_robot_that_no_file_lists_joins_and_shares_its_scans(rig, clock_error):
    if clock_error:
        require("faketime", "faketime")

    def robot(name, clock_error=0):
        (rig.folder / f"{name}.yaml").write_text(ROBOT.format(name=name))
        host = Host(rig, name, rig.folder / f"{name}.yaml", clock_error)
        sensors[host] = rig.publisher(f"/dmot/{name}/detections", msg.Detections, subscribers=0)
        return host

    def now():
        return rig.node.get_clock().now().nanoseconds / 1e9

    def scan():
        for host, sensor in sensors.items():
            sensor.publish(detections(now() + host.clock_error, *objects))

    def wire_bytes():
        return int(values(rig.status("a: tracker"))["bytes on the wire"])

    sensors, objects = {}, [(3, 5)]
    rig.node.create_timer(0.4, scan)
    a, b = robot("a"), robot("b")
    rig.until(lambda: len(a.tracks) > 8 and a.ids == b.ids != [])
    ids, d = a.ids, robot("d", clock_error)
    rig.until(lambda: d.ids == ids)
    assert stamp_of(d.tracks[-1].header) / 1e9 == pytest.approx(now() + clock_error, abs=2)

    del sensors[a], sensors[b]
    objects.append((7, 5))
    rig.until(lambda: len(d.ids) == 2 and a.ids == b.ids == d.ids)
    assert a.ids[:1] == ids

    reported, counted, steps = wire_bytes(), a.count_bytes_to("bd"), len(a.tracks)
    rig.until(lambda: len(a.tracks) > steps + 15)
    # The rest is DDS's own discovery and heartbeats, which weigh much beside messages as small as these.
    assert 0.7 < (wire_bytes() - reported) / counted() < 1.1

    output = rig.finish(rig.dmot("status", "--json"))
    nodes = {node["name"]: node for node in json.loads(output[output.index('{\n  "nodes"') :])["nodes"]}
    assert [node["neighbours"] for node in nodes.values()] == [["b", "d"], ["a", "d"], ["a", "b"]]
    assert [node["clock_offset"] for node in nodes.values()] == pytest.approx([0, 0, clock_error], abs=0.05)


def test_the_viewer_listens_on_localhost_only_and_is_sent_the_tracks(rig):
    """Here, because Rerun's viewer may try to report its use to its makers."""
    pytest.importorskip("rerun")
    rig.config(YARD)
    words = ("--play", "scenario", "--set", "scenario.duration=1000", "--processes", 1, "--view")
    process = rig.dmot("run", rig.file, *words, env={"DISPLAY": "", "WAYLAND_DISPLAY": ""})
    rig.until(lambda: "http://" in process.log.read_text() or process.poll() is not None)
    page, address = re.search(r"(http://127\S+url=(\S+))", process.log.read_text()).groups()

    def listening():
        table = subprocess.run(["ss", "-Hltn"], capture_output=True, text=True, check=True).stdout
        return [line.split()[3].rpartition(":")[0] for line in table.splitlines()]

    rig.until(lambda: len(listening()) == 2)
    assert listening() == ["127.0.0.1"] * 2
    with build_opener(ProxyHandler({})).open(page) as response:
        assert b"rerun" in response.read().lower()
    copy = rig.folder / "sent.rrd"
    client = rig.spawn("-m", "rerun_cli", "--save", copy, unquote(address), start_new_session=True)
    rig.callback(os.killpg, client.pid, signal.SIGKILL)
    rig.until(lambda: copy.exists() and b"covariances" in copy.read_bytes())
    process.send_signal(signal.SIGINT)
    rig.finish(process, 1)
    rig.until(lambda: not listening())
