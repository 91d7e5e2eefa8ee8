"""A node starts no pool of BLAS threads, and imports nothing once it is running."""

import os

import pytest
from live_rig import YARD

PROGRAM = """
import os, sys
from dmot_ros.cli.startup import prepare_process
prepare_process()
import scipy.linalg
threads = len(os.listdir("/proc/self/task"))
from dmot_ros.ros.launching.processes import Runtime, TrackerNode, options_of
from dmot_ros.config import load_config
from dmot_ros.ros.launching.plan import Plan
from dmot_ros.ros.nodes.scenario_player import ScenarioPlayer

*trackers, player = Plan(load_config(sys.argv[1]), play="scenario", rate=0, picture=False).nodes()
with Runtime() as runtime:
    player = runtime.add(ScenarioPlayer(**options_of(player)))
    list(player.recording.scans())
    for spec in trackers:
        runtime.add(TrackerNode(**options_of(spec)))
    before = set(sys.modules)
    runtime.follow(player.play())
print("threads", threads, "imported", sorted(sys.modules.keys() - before))
"""


@pytest.mark.parametrize(
    ("family", "rule"), [("lmb", "clcp"), ("cphd", "kla"), ("mdglmb", "kla"), ("imm", "cl")]
)
def test_nothing_is_left_for_the_first_steps(rig, monkeypatch, family, rule):
    rig.config(f"{YARD}filter: {{type: {family}}}\nfusion: {{rule: {rule}}}".replace("n: 3", "n: 1.5"))
    for name in [name for name in os.environ if name.endswith("_NUM_THREADS")]:
        monkeypatch.delenv(name)
    assert "threads 1 imported []" in rig.finish(rig.spawn("-c", PROGRAM, rig.file))
