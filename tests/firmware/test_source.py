import ast
import subprocess
import sys

import pytest
from dband.bundled import FIRMWARE_DIR

SOURCES = sorted(FIRMWARE_DIR.rglob("*.py"))
MODULES = [path for path in SOURCES if path.name != "main.py"]


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_mpy_cross_compiles(path, tmp_path):
    command = [sys.executable, "-m", "mpy_cross", "-o", tmp_path / "out.mpy", path]
    subprocess.run(command, check=True)
    assert (tmp_path / "out.mpy").read_bytes()[:2] == b"M\x06"


def test_only_the_platform_touches_hardware():
    touching = {
        path.parent.name
        for path in MODULES
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import)
        and {alias.name for alias in node.names} & {"esp32", "espnow", "network", "machine"}
    }
    assert touching == {"platform"}


def test_state_has_one_writer():
    """An object's attributes are set by its own methods. `Config` is filled in once, at boot."""
    foreign = [
        f"{path.name}:{node.lineno}"
        for path in MODULES
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if ast.unparse(node.value) != "self" and path.name != "config.py"
    ]
    assert foreign == []


@pytest.mark.parametrize("path", MODULES, ids=lambda path: path.name)
def test_no_state_lives_in_a_module_or_class(path):
    """Emulated motes share the firmware's modules, so such state would leak between them."""
    tree = ast.parse(path.read_text())
    assert not any(isinstance(node, ast.Global) for node in ast.walk(tree))
    tuples = {"const", "namedtuple", "Route", "Report", "Demand"}
    scopes = [tree, *[node for node in tree.body if isinstance(node, ast.ClassDef)]]
    for statement in (each for scope in scopes for each in scope.body):
        if isinstance(statement, ast.Assign | ast.AnnAssign):
            for node in ast.walk(statement):
                assert not isinstance(node, ast.List | ast.Dict | ast.Set | ast.ListComp)
                if isinstance(node, ast.Call):
                    assert node.func.id in tuples
