"""The firmware does the very same linked as it does plain."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from dband import firmware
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


@needs_micropython
def test_the_sources_replay_a_tape_of_what_is_flashed(tmp_path):
    """A tape stops a run that sends or prints another byte."""
    for tape in taping.record(tmp_path, neighbors=12, steady_s=5).values():
        shutil.rmtree(tape.folder / "mote")
        shutil.copytree(firmware.PACKAGE_DIR, tape.folder / "mote")
        assert "played to the end" in run_native(tape.folder, PLAY % tape.seed)
        with pytest.raises(RunFailed, match="left the tape"):
            run_native(tape.folder, PLAY % (tape.seed + 1))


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
