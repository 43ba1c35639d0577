"""Tests the app on an emulated network. Run it with `pytest examples/greenhouse`."""

import json
from pathlib import Path

import pytest
from dband import topology
from dband.emulator import Settings, emulate

APP = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def readings(tmp_path_factory):
    """Two emulated minutes, as the readings of each mote."""
    network = topology.load(APP.parent / "greenhouse.edges")
    devices = APP.parent / "greenhouse-devices.toml"
    settings = Settings(app=APP, devices=devices, duration_s=120, interval_s=5)
    run = tmp_path_factory.mktemp("greenhouse") / "run"
    emulate(network, settings, out=run)
    rows = [json.loads(line) for line in (run / "readings.jsonl").read_bytes().splitlines()]
    return {mote: [row for row in rows if row["mote"] == mote] for mote in network.motes}


def test_values_arrive_from_two_hops_away(readings):
    assert readings["cucumbers"][-1]["value"] == {"temperature": 22.5, "humidity": 70, "vent": 0}


def test_the_vent_opens_in_the_heat_and_closes_after_it(readings):
    open_s = [row["sampled_s"] for row in readings["tomatoes"] if row["value"]["vent"]]
    assert 30 < min(open_s) < 36  # 28 degrees are passed at 30 s
    assert 99 < max(open_s) < 106  # and 26 at 105 s


def test_readings_resume_after_a_loose_wire(readings):
    times_s = [row["sampled_s"] for row in readings["seedlings"]]
    assert not [time_s for time_s in times_s if 41 < time_s < 60]
    assert max(times_s) > 110
