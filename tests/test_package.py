import json
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]


def test_a_wheel_carries_the_firmware_and_topologies(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=PROJECT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    script = (
        "import os, dband.bundled, dband.cli;"
        "assert dband.bundled.FIRMWARE_DIR.is_relative_to(os.getcwd());"
        "dband.cli.main()"
    )
    command = [sys.executable, "-c", script, "emulate", "line", "--duration", "15", "--json"]
    run = subprocess.run(command, cwd=tmp_path / "site", check=True, capture_output=True)
    assert len(json.loads(run.stdout)["motes"]) == 8


def test_help_loads_no_heavy_library():
    script = (
        "import sys, dband.cli; dband.cli.run(['--help']);"
        "print({'networkx', 'numpy', 'rich', 'greenlet', 'serial'} & sys.modules.keys())"
    )
    run = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True)
    assert run.stdout.endswith("set()\n")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_in_the_manual_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
