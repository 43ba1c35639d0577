"""dband update"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from dband.boards import bench as bench_file
from dband.boards import key, update_history
from dband.boards.bench import Bench
from dband.cli import bench_options
from dband.cli.options import Number, json_option
from dband.collect.reach import drive
from dband.errors import InputError
from dband.terminal import warn
from dband.update import bundle, display
from dband.update.driver import UpdateDriver
from dband.update.request import Request


@click.command("update")
@bench_options.port_option
@bench_options.app_option
@bench_options.interval_option
@bench_options.sleep_option
@bench_options.powered_option
@click.option("--firmware", is_flag=True, help="Send the firmware of this dband.")
@click.option("--mote", "motes", metavar="NAME", multiple=True, help="Default: all motes.")
@click.option(
    "--timeout",
    "timeout_s",
    type=Number(0, min_open=True),
    metavar="S",
    help="Stop waiting after this long. Default: when no mote has had news for a while.",
)
@click.option("--dry-run", is_flag=True, help="Show the plan and send nothing.")
@bench_options.bench_option
@json_option
def command(
    devices: tuple[str, ...],
    timeout_s: float | None,
    dry_run: bool,
    bench_path: Path | None,
    as_json: bool,
    **asked: Any,
) -> int:
    """Change the settings, the app or the firmware of motes by radio, through the root.

    Only what you name changes. With none of those options, every mote gets the settings and the
    app that the bench file gives it. A running collect need not be stopped.
    """
    request, bench = Request(**asked), bench_file.load(bench_path)
    network_key, past = _key_of(bench), update_history.load(bench.path)
    sleep_interval_s = _sleep_interval_s(bench)
    request.note_in(bench, request.boards(bench))
    names = {board.id: board.name for board in bench.boards.values()}
    new_parts = request.parts(bench)
    past.forget({mote for part in past.unfinished for mote in part.motes} - names.keys())
    parts = bundle.on_top_of(past.unfinished, new_parts)
    awaited = {mote: names[mote] for mote in names if any(mote in x.motes for x in new_parts)}
    for warning in request.warnings(bench):
        warn(warning)
    if not awaited:
        raise InputError("this leaves no mote to update; name them with --mote")
    display.show_plan(parts, len(parts) - len(new_parts), names, err=as_json)
    interval_s = max(sleep_interval_s, _sleep_interval_s(bench))
    network = bench.network.id or 0
    driver = UpdateDriver(parts, awaited, network_key, network, past.number + 1, interval_s)
    if not dry_run:
        try:
            _run(driver, awaited, devices, bench, timeout_s)
        finally:
            _remember(driver, request, past, bench.path)
    if as_json:
        click.echo(json.dumps({"format": 1, **driver.to_json(awaited)}, indent=2))
    elif driver.is_offered:
        display.show_outcome(driver, awaited)
    if driver.error:
        click.echo(f"error: {driver.error}", err=True)
    return 0 if dry_run or all(driver.motes[mote].state == "kept" for mote in awaited) else 1


def _key_of(bench: Bench) -> str:
    if not bench.boards or not bench.flashed:
        cause = "no flashed boards here: go to the folder that you flashed from, or use --bench"
        raise InputError(cause, bench.path)
    if not bench.network.keyed:
        raise InputError("updates need a network key: flash every board with --key", bench.path)
    path = key.path_for(bench.path)
    if not path.exists():
        raise InputError("updates need the network key that the boards were flashed with", path)
    return key.read_or_make(path)


def _sleep_interval_s(bench: Bench) -> float:
    return bench.network.interval_s if bench.network.sleep else 0


def _run(
    driver: UpdateDriver,
    names: Mapping[int, str],
    devices: Sequence[str],
    bench: Bench,
    timeout_s: float | None,
) -> None:
    with display.showing(driver, names) as bars:

        def tick(now_s: float) -> None:
            bars.refresh()
            if timeout_s and now_s > timeout_s:
                driver.stop(None if driver.is_offered else "the time ran out during the upload")

        drive(driver, devices, bench, tick)


def _remember(
    driver: UpdateDriver, request: Request, past: update_history.History, path: Path
) -> None:
    """Also after Ctrl-C, since the root carries on by itself."""
    if not driver.is_offered:
        return
    past.number, past.unfinished = max(driver.number, driver.newest), driver.unfinished()
    past.save()
    bench = bench_file.load(path)  # it may have been edited meanwhile
    owed = {mote for part in past.unfinished for mote in part.motes}
    owed |= {mote for mote, progress in driver.motes.items() if progress.state == "kept"}
    if owed:
        # A mote that the request passes over, for what it has of its own, is none that failed.
        boards = [x for x in bench.boards.values() if x.id in owed or x.id not in driver.motes]
        request.note_in(bench, boards)
        bench_file.save(bench)
