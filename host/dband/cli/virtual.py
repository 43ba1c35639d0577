"""`dband virtual`."""

import re
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dband.cli.options import Number, loss_option, topology_argument
from dband.devices.file import Devices, read_devices
from dband.emulator.profile import Profile
from dband.errors import InputError
from dband.storage import write_atomically
from dband.topology.model import Topology
from dband.virtual import interpreter

if TYPE_CHECKING:
    from dband.virtual.board import Board

MAX_BOARDS = 64
_FILES_PER_BOARD = 12
_PORT_LIST = re.compile(rb"(/dev/(pts/|ttys)\d+\s*)*")


def _clear_ports_file(path: Path) -> None:
    """Remove an earlier run's list, so that a script waiting for the file gets live ports."""
    if not path.parent.is_dir():
        raise InputError("its folder does not exist", path)
    if not path.exists():
        return
    is_small = path.is_file() and path.stat().st_size <= 1 << 16
    if not (is_small and _PORT_LIST.fullmatch(path.read_bytes().strip())):
        raise InputError("this is not a list of ports, so it is left alone", path)
    path.unlink()


def _allow_open_files(count: int) -> None:
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))


@click.command("virtual")
@click.option(
    "--ports-file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the ports here, one per line, once all boards are up.",
)
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the boards' files here from one run to the next.",
)
@click.option("--seed", default=0, show_default=True, help="Chooses crystals, delays and losses.")
@loss_option
@click.option(
    "--drift-ppm",
    type=Number(0, 1000),
    default=Profile.drift_ppm,
    show_default=True,
    help="Largest crystal error.",
)
@click.option(
    "--sleep-drift-ppm",
    type=Number(0, 50_000),
    default=Profile.sleep_drift_ppm,
    show_default=True,
    help="Largest error of the clock that runs during sleep.",
)
@click.option(
    "--devices",
    "devices_file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="What is wired to the boards, and what it reads.",
)
@click.option(
    "--heap-kb",
    type=click.IntRange(32, 8192),
    default=120,
    show_default=True,
    help="Free heap of the ESP32 to imitate.",
)
@click.option(
    "--uptime",
    "uptime_s",
    type=Number(0, 5_000_000),
    default=0.0,
    help="Seconds on the clocks at boot. ticks_us wraps at 1073.7.",
)
@topology_argument
def command(
    topology: Topology,
    ports_file: Path | None,
    folder: Path | None,
    seed: int,
    loss: float,
    drift_ppm: float,
    heap_kb: int,
    uptime_s: float,
    sleep_drift_ppm: float,
    devices_file: Path | None,
) -> int:
    """Run a virtual board for each mote of TOPOLOGY, until interrupted.

    Each is real MicroPython behind a serial port. They start blank: use `dband flash`.
    """
    interpreter.locate()
    if len(topology.motes) > MAX_BOARDS:
        raise InputError(
            f"{len(topology.motes)} motes, but a bench has at most {MAX_BOARDS} virtual boards; "
            "`dband emulate` takes larger networks",
            topology.name,
        )
    devices = read_devices(devices_file, topology.motes) if devices_file else Devices()
    from dband.virtual import bench  # It imports only on systems with pseudo-terminals.

    _allow_open_files(_FILES_PER_BOARD * MAX_BOARDS)
    with ExitStack() as stack:

        def announce(boards: "list[Board]") -> None:
            for board in boards:
                hardware = board.hardware
                click.echo(f"{board.terminal.device}  {hardware.address.hex(':')}  {hardware.name}")
            if ports_file:
                lines = "".join(board.terminal.device + "\n" for board in boards)
                # The system gives these names to other terminals once the boards are gone.
                stack.callback(ports_file.unlink, missing_ok=True)
                write_atomically(ports_file, lines.encode())
            click.echo("All boards are up. Ctrl-C switches them off.", err=True)

        if ports_file:
            _clear_ports_file(ports_file)
        folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dband-")))
        profile = Profile(loss=loss, drift_ppm=drift_ppm, sleep_drift_ppm=sleep_drift_ppm)
        settings = bench.Settings(folder, profile, seed, heap_kb, uptime_s, devices)
        bench.run(topology, settings, announce)
    return 0
