"""`dband selftest`."""

import json
import shlex
from pathlib import Path

import click

from dband.boards import bench as bench_file
from dband.boards import display, ports
from dband.cli.bench_options import bench_option, port_option
from dband.cli.options import Number, json_option
from dband.errors import InputError
from dband.selftest import outcome, session
from dband.terminal import warn


@click.command("selftest")
@port_option
@click.option(
    "--duration",
    "duration_s",
    type=Number(2, 500),
    default=60,
    show_default=True,
    metavar="S",
    help="Seconds to measure: half for the radio, half for the firmware.",
)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="profile.toml",
    show_default=True,
    help="The profile to write.",
)
@bench_option
@json_option
def command(
    devices: tuple[str, ...], duration_s: float, out: Path, bench_path: Path | None, as_json: bool
) -> int:
    """Measure on two or more boards what the emulator assumes.

    It writes nothing to the boards, and restarts them afterwards.
    """
    bench = bench_file.load(bench_path)
    chosen = ports.choose(devices, bench)
    if len(chosen) < 2:
        raise InputError("the self-test needs two or more boards" if chosen else display.NO_BOARDS)
    outcome.check_replaceable(out)
    boards = session.run(chosen, bench, duration_s, lambda step: click.echo(step, err=True))
    result = outcome.summarize(boards)
    if result["profile"] and (earlier := outcome.write_profile(out, result)):
        warn(f"the earlier profile is now {earlier}")
    for warning in result["warnings"]:
        warn(warning)
    if as_json:
        click.echo(json.dumps(result, indent=2))
    else:
        outcome.show(result)
    if result["profile"] and not result["virtual"]:
        options = f"--slot-ms {result['slot_ms']} --profile {shlex.quote(str(out))}"
        click.echo(f"Next: dband emulate office {options}", err=as_json)
    elif not result["profile"]:
        click.echo("No profile: it takes two working boards in range of each other.", err=True)
    return 0 if outcome.succeeded(result) else 1
