"""The firmware does the very same linked as it does plain."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from dband import firmware
from dband.runs import lines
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
