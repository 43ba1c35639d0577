import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from dband.emulator.compiled import is_wanted

PROJECT = Path(__file__).parents[1]
RUN_LINE = (
    "import os, sys, dband.bundled, dband.cli, dband.emulator.core.kernel as kernel;"
    "assert dband.bundled.FIRMWARE_DIR.is_relative_to(os.getcwd());"
    "print(kernel.__file__, file=sys.stderr);"
    "dband.cli.run(['emulate', 'line', '--duration', '15', '--json'])"
)


def unpacked_wheel(project, folder, **environment):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=project, env=os.environ | environment, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def core_that_runs(site):
    run = subprocess.run(
        [sys.executable, "-c", RUN_LINE], cwd=site, check=True, capture_output=True, text=True
    )
    assert len(json.loads(run.stdout)["motes"]) == 8
    return "plain" if run.stderr.splitlines()[0].endswith(".py") else "compiled"


@pytest.mark.skipif(not shutil.which("cc") or not is_wanted(), reason="nothing is compiled here")
def test_a_wheel_carries_a_compiled_core_that_yields_to_an_edit(tmp_path):
    site = unpacked_wheel(PROJECT, tmp_path)
    assert core_that_runs(site) == "compiled"
    with (site / "dband/emulator/core/timers.py").open("a") as source:
        source.write("# edited\n")
    assert core_that_runs(site) == "plain"


def test_a_wheel_made_without_a_compiler_runs_all_the_same(tmp_path):
    left_out = shutil.ignore_patterns(".*", "builds", "__pycache__", "node_modules")
    project = shutil.copytree(PROJECT, tmp_path / "project", ignore=left_out)
    assert core_that_runs(unpacked_wheel(project, tmp_path, CC="no-compiler")) == "plain"
    assert list(tmp_path.glob("*-py3-none-any.whl"))


def test_help_loads_no_heavy_library():
    script = (
        "import sys, dband.cli; dband.cli.run(['--help']);"
        "print({'networkx', 'numpy', 'rich', 'greenlet', 'serial'} & sys.modules.keys())"
    )
    run = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True)
    assert run.stdout.endswith("set()\n")
