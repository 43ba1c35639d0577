import signal
import subprocess

import pytest
from dband.boards import ports
from dband.emulator.profile import read_profile
from virtual import harness
from virtual.harness import needs_micropython, port_flags, virtual_bench, wait_for


@pytest.fixture(autouse=True)
def _in_own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def await_firmware(device):
    with ports.opened(device, 0.5) as port:
        wait_for(lambda: port.write(b"\rstate\r") and b" hello " in port.read(4096), "the firmware")


@needs_micropython
def test_flashed_boards_are_measured_and_left_running(dband, tmp_path):
    flags = ["--loss", 0.2, "--folder", tmp_path / "files"]
    with virtual_bench(tmp_path, "a b\n", *flags) as bench:
        flashed = dband("flash", *port_flags(bench.ports), "--yes", "--interval", 0.2)
        assert flashed.status == 0, flashed.out
        before = files_in(tmp_path / "files")
        outcome = dband("selftest", *port_flags(bench.ports), "--duration", 12, "--json")
        assert outcome.status == 0, outcome.err
        for device in bench.ports:
            await_firmware(device)

        command = [*harness.DBAND, "selftest", *port_flags(bench.ports), "--out", "never.toml"]
        with harness.running(command, stderr=subprocess.PIPE) as interrupted:
            assert any(b"Timing the radio" in line for line in interrupted.stderr)
            interrupted.send_signal(signal.SIGINT)
            assert interrupted.wait(120) == 130
        for device in bench.ports:
            await_firmware(device)
    assert files_in(tmp_path / "files") == before
    measured = outcome.json["profile"]
    costs = {"handle_us", "compose_us", "authenticate_us", "print_us", "gc_pause_us"}
    assert costs | {"radio_start_us", "sleep_drift_ppm"} <= measured.keys()
    assert "the timings are this computer's" in outcome.err and "Next:" not in outcome.err
    assert 0.05 < measured["loss"] < 0.4
    assert outcome.json["send_us"]["p50"] >= 2536  # A full frame's airtime.
    assert read_profile(tmp_path / "profile.toml").loss == measured["loss"]
    assert dband("emulate", "line", "--profile", "profile.toml", "--duration", 1).status in (0, 1)


@needs_micropython
def test_blank_boards_give_the_radio_figures_and_a_bad_port_is_named(dband, tmp_path):
    with virtual_bench(tmp_path, "a b\nfar\n") as bench:
        outcome = dband("selftest", *port_flags([*bench.ports, "absent"]), "--duration", 2)
    assert outcome.status == 1
    assert "absent: no such port" in outcome.err
    assert f"{bench.ports[2]}: no frame passed" in outcome.err
    assert "no frame times, until `dband flash`" in outcome.err
    assert "Recommended slot" in outcome.out
    assert "handle_us" not in (tmp_path / "profile.toml").read_text()


def test_one_board_is_too_few(dband):
    outcome = dband("selftest", "--port", "one")
    assert (outcome.status, outcome.err) == (2, "error: the self-test needs two or more boards\n")


def test_a_file_that_is_no_profile_is_left_alone(dband, tmp_path):
    (tmp_path / "profile.toml").write_text("my = 'notes'")
    assert dband("selftest", "--port", "one", "--port", "two").status == 2
    assert (tmp_path / "profile.toml").read_text() == "my = 'notes'"


def test_no_working_board_is_a_failure_with_a_result(dband, tmp_path):
    outcome = dband("selftest", "--port", "one", "--port", "two", "--json")
    assert (outcome.status, outcome.json["profile"]) == (1, None)
    assert not (tmp_path / "profile.toml").exists()
