"""The firmware does the very same linked as it does plain, under CPython and MicroPython."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from dband import firmware
from dband.emulator import Profile, Settings, linked
from dband.emulator.emulation import Emulation
from dband.runs import lines
from dband.topology import generate
from emulator.scenes import Scene
from virtual.harness import needs_micropython

sys.path.append(str(Path(__file__).parents[2] / "benchmarks"))
from harness import taping
from harness.interpreters import RunFailed, run_native

PLAY = """
import stand_ins, tape
tape.play("tape")
stand_ins.install(stand_ins.Meter(), %d)
stand_ins.run_main()
print("played to the end")
"""
BREAK = """
import gc
from mote.auth import Auth
from mote.runner import Log
def add(log, text, add=Log.add):
    if text.startswith("error"):
        print(text)
        raise tape.Finished
    return add(log, text)
def signature(auth, address, frame, signature=Auth.signature):
    is_own = address[-1] == 2
    return None if is_own else signature(auth, address, frame)
Log.add, Auth.signature, gc.collect = add, signature, int
stand_ins.run_main()
"""


@pytest.mark.parametrize("keyed", [False, True])
def test_the_emulator_sends_and_prints_the_same_bytes(keyed):
    faults = ("kill:3@25", "reboot:1@35", "driver:5,memory@20", "stranger:forge@15+5")
    settings = Settings(duration_s=55, loss=0.1, interval_s=2, keyed=keyed, faults=faults)

    def everything(is_linked):
        emulation = Emulation(generate.disk(16, degree=6), settings, linked=is_linked)
        said = []
        emulation.medium.taps.append(lambda *frame: said.append(frame))
        for device in emulation.devices.values():
            device.print_line = lambda *line: b" error " in line[2] or said.append(line)
        root = emulation.devices[emulation.root]
        emulation.run(lambda *_: root.type(b"send all hi\nlinks\n"))
        return said

    plain = everything(False)
    assert len(plain) > 3000
    assert everything(True) == plain


@needs_micropython
def test_the_sources_replay_a_tape_of_what_is_flashed(tmp_path):
    """A tape stops a run that sends or prints another byte."""
    for tape in taping.record(tmp_path, neighbors=12, steady_s=5).values():
        shutil.rmtree(tape.folder / "mote")
        shutil.copytree(firmware.PACKAGE_DIR, tape.folder / "mote")
        assert "played to the end" in run_native(tape.folder, PLAY % tape.seed)
        with pytest.raises(RunFailed, match="left the tape"):
            run_native(tape.folder, PLAY % (tape.seed + 1))


@needs_micropython
def test_an_error_in_linked_code_is_placed_by_its_true_name(tmp_path):
    tape = taping.record(tmp_path, neighbors=4, steady_s=1)["relay"]
    printed = run_native(tape.folder, (PLAY % tape.seed).replace("stand_ins.run_main()", BREAK))
    assert "in composer.Composer.compose TypeError" in lines.unescape(printed).decode()


def test_every_process_links_to_the_same_text_so_that_boards_stay_up_to_date():
    code = (
        "from dband import firmware; from dband.linker.small import link_small;"
        "print(link_small(firmware.sources()))"
    )
    texts = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": n}
        )
        for n in "12"
    }
    assert len(texts) == 1


def test_a_mote_holds_only_the_overlays_that_it_needs_and_waits_for_each():
    scene = Scene(generate.line(2), profile=Profile(overlay_us=500_000), duration_s=15)
    held = []
    scene.actions[15] = lambda: held.extend(set(x.modules) for x in scene.devices.values())
    assert scene.play()["formed"]
    assert held == [{"mote", "mote.root", "mote.keeper"}, {"mote", "mote.member", "mote.keeper"}]
    assert min(time_s for time_s, _, record in scene.records if record.event == "boot") > 2.1


def test_an_app_cannot_import_a_module_that_a_board_lacks(tmp_path):
    (tmp_path / "app.py").write_text("from mote.ticks import diff\n")
    scene = Scene(generate.line(2), app=tmp_path / "app.py", duration_s=4)
    scene.play()
    assert "no module named 'mote.ticks'" in scene.said("error", "2")[0].text("text")


def test_a_damaged_or_unwritable_cache_only_costs_time(tmp_path, monkeypatch):
    link = linked.linked_firmware.__wrapped__
    monkeypatch.setenv("DBAND_CACHE", str(tmp_path))
    program = link()
    [file] = (tmp_path / "linked").iterdir()
    whole = file.read_bytes()
    assert link() == program
    file.write_bytes(whole[:1000])
    assert link() == program
    assert len(file.read_bytes()) > 1000
    monkeypatch.setenv("DBAND_CACHE", str(file))
    assert link() == program
