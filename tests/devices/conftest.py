"""Runs the same lines on an emulated mote and on a virtual board.

Mote "1" has the default sensors, and mote "2" those of wiring.toml.
"""

import ast
import re
import textwrap
from contextlib import ExitStack
from pathlib import Path

import pytest
from dband.boards import ports
from dband.boards.repl import Repl
from emulator.bare import Bare
from virtual.harness import needs_micropython, virtual_bench

WIRING = Path(__file__).with_name("wiring.toml")
PRELUDE = """\
import errno, machine, micropython, network, time
from machine import *
def failure(call):
    try:
        call()
    except Exception as error:
        return (type(error).__name__,) + error.args
def took_ms(call):
    start = time.ticks_us()
    call()
    return time.ticks_diff(time.ticks_us(), start) / 1000
"""


def program(code):
    return PRELUDE + textwrap.dedent(code) + "\nprint(repr(result))\n"


@pytest.fixture(scope="package")
def repls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    with virtual_bench(folder, "1 2\n", "--devices", WIRING) as bench, ExitStack() as stack:
        opened = [Repl(stack.enter_context(ports.opened(port))) for port in bench.ports]
        yield dict(zip("12", opened, strict=True))


@pytest.fixture
def emulated():
    """Gives what the code leaves in `result`."""

    def run(code, mote="2", devices=WIRING, files=None, duration_s=30):
        bare = Bare("", files, devices=devices, duration_s=duration_s)
        bare.devices[mote].files["main.py"] = program(code).encode()
        bare.play()
        run.printed = bare.printed[mote]
        assert run.printed and not re.match(r"\w+Error", run.printed[-1]), "\n".join(run.printed)
        return ast.literal_eval(run.printed[-1])

    return run


@pytest.fixture
def virtual(repls):
    def run(code, mote="2", files=None):
        repl = repls[mote]
        repl.enter(60)
        for name, text in (files or {}).items():
            repl.write_file(name, text.encode())
        try:
            run.printed = repl.run(program(code), 60).splitlines()
        finally:
            for name in files or {}:
                repl.run(f"import os; os.remove({name!r})")
        return ast.literal_eval(run.printed[-1])

    return run


@pytest.fixture(params=["emulated", pytest.param("virtual", marks=needs_micropython)])
def run(request):
    return request.getfixturevalue(request.param)
