"""Runs `dband virtual` for a test."""

import importlib.util
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

DBAND = [sys.executable, "-m", "dband"]

needs_micropython = pytest.mark.skipif(
    importlib.util.find_spec("micropython_run") is None,
    reason="no MicroPython interpreter: install dband[virtual]",
)


def wait_for(condition, what, deadline_s=120):
    """The condition's first true value. The deadline is generous, for busy machines."""
    deadline = time.monotonic() + deadline_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


@contextmanager
def running(command, **options):
    process = subprocess.Popen([str(part) for part in command], **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()


@dataclass
class VirtualBench:
    folder: Path
    topology: Path
    ports: list
    process: subprocess.Popen


def port_flags(ports):
    return [part for port in ports for part in ("--port", port)]


@contextmanager
def virtual_bench(folder, edges, *flags):
    topology, ports_file = folder / "bench.edges", folder / "ports.txt"
    topology.write_text(edges)
    command = [*DBAND, "virtual", topology, "--ports-file", ports_file, *flags]
    with running(command, stdout=subprocess.DEVNULL) as process:
        wait_for(lambda: ports_file.exists() or process.poll() is not None, "the virtual boards")
        yield VirtualBench(folder, topology, ports_file.read_text().split(), process)


def mpremote(port, *arguments):
    command = [sys.executable, "-m", "mpremote", "connect", port, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)
