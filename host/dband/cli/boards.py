"""dband boards"""

import json
from pathlib import Path

import click

from dband.boards import bench as bench_file
from dband.boards import display, listing, ports
from dband.boards.progress import in_parallel
from dband.cli.bench_options import bench_option, port_option
from dband.cli.options import json_option
from dband.errors import InputError
from dband.terminal import printable, some_names, warn


@click.command("boards")
@port_option
@click.option("--blink", metavar="BOARD", help="Blink the board with this name, MAC or port.")
@click.option(
    "--led", metavar="GPIO", type=click.IntRange(0, 48), help="The LED's pin, if not the usual one."
)
@bench_option
@json_option
def command(
    devices: tuple[str, ...],
    blink: str | None,
    led: int | None,
    bench_path: Path | None,
    as_json: bool,
) -> int:
    """List the attached boards.

    Running motes of this bench are not disturbed. Other boards restart once.
    """
    bench = bench_file.load(bench_path)
    chosen = ports.choose(devices, bench)
    if blink and not bench.named(blink) and (ports.is_url(blink) or Path(blink).exists()):
        chosen = [ports.describe(blink)]
    if not chosen:
        warn(display.NO_BOARDS)
    sightings = listing.sight_all(chosen, bench)
    if blink:
        sightings = [_blink(blink, led, sightings)]
    if as_json:
        boards = [vars(s) | {"error": display.error_json(s.error)} for s in sightings]
        click.echo(json.dumps({"format": 1, "boards": boards}))
    elif sightings:
        rows = [[s.port, s.chip, s.mac, s.name, _software(s)] for s in sightings]
        display.table(["port", "chip", "MAC", "name", "firmware"], rows)
    harmless = () if devices else ("unrelated", "boot")  # A USB bridge may lead to anything.
    return int(any(s.error and s.error.kind not in harmless for s in sightings))


def _blink(wanted: str, gpio: int | None, sightings: list[listing.Sighting]) -> listing.Sighting:
    found = listing.find(wanted, sightings)
    if found is None:
        cause = f"no attached board has the name, MAC or port '{wanted}'"
        if names := some_names(each.name or each.port for each in sightings):
            cause += f"; the attached boards are {names}"
        raise InputError(printable(cause))
    if found.error is None:
        [found.error] = in_parallel(
            lambda port, report: listing.blink(port, gpio, report),
            [ports.describe(found.port)],
            [wanted],
            log_steps=True,
        )
    return found


def _software(sighting: listing.Sighting) -> str:
    if sighting.error:
        return str(sighting.error)
    if sighting.firmware:
        return f"dband {sighting.firmware} (build {sighting.build})"
    if sighting.micropython:
        return f"MicroPython {sighting.micropython}, dband not running"
    return "no MicroPython"
