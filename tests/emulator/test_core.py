import os
import subprocess
import sys

import pytest
from dband.emulator.core import kernel
from dband.emulator.core.driver import FAULTS
from hypothesis import given
from hypothesis import strategies as st

delays_us = st.sampled_from([0.0, 20.0, 65_536.0, 3e9]) | st.floats(0, 300_000)


@given(st.lists(st.lists(delays_us, min_size=1, max_size=4)))
def test_events_happen_by_time_and_then_in_the_order_they_were_set(chains):
    queue, planned, happened = kernel.Kernel(), [], []

    def plan(chain):
        planned.append((queue.now_us + chain[0], len(planned)))
        queue.schedule(planned[-1][0], (happen, (planned[-1][1], chain[1:])))

    def happen(event):
        number, rest = event
        happened.append((queue.now_us, number))
        if rest:
            plan(rest)

    for chain in chains:
        plan(chain)
    kernel.Task(queue).block(1e11)
    assert happened == sorted(planned)
    assert len(happened) == sum(map(len, chains))


@pytest.mark.skipif(kernel.__file__.endswith(".py"), reason="the core is not compiled")
def test_the_compiled_core_sends_the_same_frames_at_the_same_times(tmp_path):
    faults = [f"driver:{number},{kind}@15" for number, kind in enumerate(FAULTS, 2)]
    faults += ["reboot:9@20", "pause:10@12+2", "jam@30+2", "stranger:replay@20+5"]
    command = [sys.executable, "-m", "dband", "emulate", "office", "--loss", "0.2", "--key"]
    command += ["--json", "--pcap", "air.pcap", *(f"--fault={fault}" for fault in faults)]

    def outcome(**environment):
        run = subprocess.run(
            command, cwd=tmp_path, env=os.environ | environment, check=True, capture_output=True
        )
        capture = (tmp_path / "air.pcap").read_bytes()
        (tmp_path / "air.pcap").unlink()
        return run.stdout, capture

    assert outcome() == outcome(DBAND_PURE_PYTHON="1")
