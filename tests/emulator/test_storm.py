"""A storm must notice each kind of harm that it looks for."""

from dataclasses import replace

import pytest
from dband.emulator import storm
from dband.emulator.emulation import Emulation
from dband.emulator.storm_plan import BROKEN_UPDATE, plan_storm
from dband.topology import generate


@pytest.fixture
def failures_after(monkeypatch):
    """Runs a mild storm on two motes, and does `harm` to the second at 30 s."""

    def run(harm, **changes):
        class Harmed(Emulation):
            def run(self, watch, **extra):
                def step(time_s, recorder):
                    if time_s == 30:
                        harm(self.devices["2"])
                    watch(time_s, recorder)

                return super().run(step, **extra)

        mild = {"root": "1", "faults": (), "send": (), "update": (), "interval_s": 10} | changes
        plan = generate.line(2), replace(plan_storm(1)[1], **mild)
        monkeypatch.setattr(storm, "plan_storm", lambda *_: plan)
        monkeypatch.setattr(storm, "Emulation", Harmed)
        return storm.run_storm(1).failures

    return run


def test_a_broken_app_that_is_taken_back_is_no_failure(failures_after):
    plan = {"send": ("2:command@10",), "update": (f"{BROKEN_UPDATE}@20",)}
    assert failures_after(lambda device: None, **plan) == []


def test_a_mote_that_no_longer_starts_is_dead(failures_after):
    failures = failures_after(lambda device: device.files.pop("main.py"), faults=("reboot:2@31",))
    assert "dead: 2" in failures


def test_a_mote_with_neither_version_is_half_updated(failures_after):
    def tear(device):
        device.files["app.py"] += b"\n"

    assert "mote 2 is half updated" in failures_after(tear, update=("interval=5@10",))


def test_a_reading_that_vanishes_is_unaccounted_for(failures_after):
    def leak(device):
        device.main.runner.transport.readings.queue.push = lambda record: None

    assert "readings unaccounted for" in failures_after(leak)


@pytest.mark.parametrize(("times", "failure"), [(0, "not carried out"), (2, "carried out twice")])
def test_a_command_is_carried_out_once(failures_after, times, failure):
    class Miscounting(list):
        def append(self, data):
            self.extend([data] * times)

    def miscount(device):
        device.modules["app"].received = Miscounting()

    (found,) = failures_after(miscount, send=("2:command@32",))
    assert failure in found


def test_storms_mix_in_everything():
    plans = [plan_storm(seed)[1] for seed in range(150)]
    faults = {fault.split("@")[0].split(":")[0] for plan in plans for fault in plan.faults}
    updates = {spec.split("@")[0].split("=")[0] for plan in plans for spec in plan.update}
    assert {"host", "powercut", "kill", "stranger"} <= faults
    assert updates == {"app", "interval", "firmware"}
