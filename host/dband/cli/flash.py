"""dband flash"""

import json
import sys
from pathlib import Path
from typing import Any

import click

from dband.boards import bench as bench_file
from dband.boards import display, ports
from dband.boards.design import Design, Request
from dband.boards.errors import BoardError
from dband.boards.flasher import Flasher
from dband.boards.images import Images
from dband.boards.job import Job
from dband.boards.payload import Payload
from dband.cli.bench_options import (
    app_option,
    interval_option,
    port_option,
    powered_option,
    sleep_option,
)
from dband.cli.options import Number, json_option, topology_option
from dband.errors import InputError
from dband.runs.wording import count
from dband.terminal import warn
from dband.topology import Topology

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_KEPT = " Kept in the bench file."


@click.command("flash")
@port_option
@click.option("--root", metavar="NAME", help="The mote that gathers the readings." + _KEPT)
@app_option
@click.option(
    "--schedule",
    type=click.Path(exists=True, path_type=Path),
    help="Use this schedule, as `dband schedule --json` writes it, in place of d-band.",
)
@click.option("--no-pack", is_flag=True, help="Keep d-band's colours as the slots.")
@click.option("--mac", type=click.Choice(["tdma", "csma"]), default="tdma", help="csma: no slots.")
@click.option(
    "--wifi-channel",
    "wifi_channel",
    metavar="N",
    type=click.IntRange(1, 11),
    help="The radio channel, 1 at first." + _KEPT,
)
@click.option(
    "--txpower", "txpower_dbm", metavar="DBM", type=Number(2, 21), help="Radio power." + _KEPT
)
@click.option("--slot-ms", metavar="MS", type=Number(5, 100), help="The slot's length." + _KEPT)
@interval_option
@sleep_option
@powered_option
@click.option(
    "--key/--no-key", "keyed", default=None, help="Authenticate frames; on at first." + _KEPT
)
@click.option(
    "--image",
    "image_paths",
    type=_FILE,
    multiple=True,
    help="Where MicroPython must be installed, use this and not the download. One for each chip.",
)
@click.option(
    "--afresh", is_flag=True, help="Keep nothing of the last flash, though some boards are absent."
)
@click.option("--erase", is_flag=True, help="Erase every board and install MicroPython afresh.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask before erasing or replacing files.")
@click.option("--dry-run", is_flag=True, help="Show the plan and write nothing.")
@click.option(
    "--bench",
    "bench_path",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The bench file, made if it is missing. Default: bench.toml.",
)
@json_option
@topology_option
def command(
    devices: tuple[str, ...],
    topology: Topology | None,
    root: str | None,
    app: Path | None,
    schedule: Path | None,
    no_pack: bool,
    mac: str,
    image_paths: tuple[Path, ...],
    powered: tuple[str, ...],
    afresh: bool,
    erase: bool,
    yes: bool,
    dry_run: bool,
    bench_path: Path | None,
    as_json: bool,
    **network: Any,
) -> int:
    """Install MicroPython and the firmware on boards, all at once.

    With --topology, boards that all hear each other behave as that network. Run it again
    after any change or failure: only what differs is uploaded.
    """
    network["channel"] = network.pop("wifi_channel")  # --channel belongs to K7 traces.
    changes = {name: value for name, value in network.items() if value is not None}
    request = Request(topology, root, schedule, app, not no_pack, mac, changes, powered, afresh)
    design = Design(bench_file.load(bench_path), request)
    payload, images = Payload(app), Images(image_paths)
    if design.names is not None and len(devices) > len(design.names):
        cause = f"{len(devices)} ports were given for its {count(len(design.names), 'mote')}"
        raise InputError(cause, topology.name if topology else schedule)
    with Flasher(design, ports.choose(devices, design.bench), payload, images, erase) as flasher:
        flasher.plan(ports_were_named=bool(devices))
        planned = bool(flasher.live)
        if planned:
            display.show_plan(design, flasher.jobs, err=as_json)
            _show_warnings(design, images)
        if not dry_run:
            if not yes:
                _seek_consent(flasher.live)
            flasher.carry_out()
    boards = [job for job in flasher.jobs if not job.skipped]
    if as_json:
        jobs = [display.job_json(job) for job in flasher.jobs]
        click.echo(json.dumps({"format": 1, "root": design.bench.root, "boards": jobs}))
    elif flasher.jobs and not (dry_run and planned):
        display.show_outcome(flasher.jobs)
    if not boards:
        click.echo(f"error: {display.NO_BOARDS}", err=True)
    return 0 if boards and not any(job.error for job in boards) else 1


def _show_warnings(design: Design, images: Images) -> None:
    for warning in design.warnings:
        warn(warning)
    for image in images.own:
        if image.chip is None:
            warn(f"{image.path} does not begin like an image for a supported chip")


def _seek_consent(jobs: list[Job]) -> None:
    """A no stops everything. With nobody to ask, only the boards in question are left out."""
    in_question = [job for job in jobs if job.needs_consent]
    if not in_question:
        return
    if not (sys.stdin and sys.stdin.isatty()):
        for job in in_question:
            what = "be erased" if job.install else "have files replaced that are not dband's"
            job.error = BoardError("consent", f"it would {what}: allow that with --yes")
        return
    erased = sum(bool(job.install) for job in in_question)
    counts = {"erase everything on": erased, "rename files on": len(in_question) - erased}
    asked = " and ".join(f"{what} {n} of them" for what, n in counts.items() if n)
    if not click.confirm(f"Flash these boards, and {asked}?", err=True):
        for job in jobs:
            job.error = BoardError("declined", "declined: nothing was changed")
