"""`dband send`."""

import json
import os
from pathlib import Path

import click

from dband.boards import bench as bench_file
from dband.cli.bench_options import bench_option, port_option
from dband.cli.options import Number, json_option
from dband.collect.errand import send
from dband.errors import InputError
from dband.runs.feed import Command
from dband.terminal import no_such_mote, printable


@click.command("send")
@click.argument("mote")
@click.argument("texts", metavar="[TEXT]...", nargs=-1)
@click.option("--blink", is_flag=True, help="Blink its LED, to find it.")
@click.option("--pin", type=click.IntRange(0, 99), help="The LED's GPIO, for --blink.")
@click.option("--reboot", is_flag=True, help="Restart it.")
@click.option(
    "--timeout",
    "timeout_s",
    type=Number(0, min_open=True),
    metavar="S",
    help="How long to try. Default: 60 s, and three intervals more if the network sleeps.",
)
@port_option
@bench_option
@json_option
def command(
    mote: str,
    texts: tuple[str, ...],
    blink: bool,
    pin: int | None,
    reboot: bool,
    timeout_s: float | None,
    devices: tuple[str, ...],
    bench_path: Path | None,
    as_json: bool,
) -> int:
    """Send each TEXT to the app of MOTE by radio, and wait until the mote confirms it.

    A running collect need not be stopped.
    """
    if pin is not None and not blink:
        raise click.UsageError("--pin goes with --blink.")
    commands = [Command(mote, "app", os.fsencode(text)) for text in texts]
    commands += [Command(mote, "blink", b"" if pin is None else b"%d" % pin)] * blink
    commands += [Command(mote, "reboot")] * reboot
    if not commands:
        raise click.UsageError("Give a TEXT, --blink or --reboot.")
    bench = bench_file.load(bench_path)
    if bench.boards and not bench.named(mote):
        raise InputError(no_such_mote(mote, bench.ids), bench.path)
    outcomes = send(commands, devices, bench, timeout_s)
    if as_json:
        click.echo(json.dumps({"format": 1, "commands": [o.to_json() for o in outcomes]}, indent=2))
    else:
        for outcome in outcomes:
            click.echo(printable(str(outcome)))
    return 0 if all(outcome.confirmed for outcome in outcomes) else 1
