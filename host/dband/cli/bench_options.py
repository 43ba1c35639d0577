"""Options of the commands that work on boards."""

from pathlib import Path

import click

from dband.cli.options import Number

port_option = click.option(
    "--port",
    "devices",
    metavar="PORT",
    multiple=True,
    help="A serial port, rfc2217://HOST:PORT or socket://HOST:PORT. Default: all boards found.",
)
bench_option = click.option(
    "--bench",
    "bench_path",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The bench file. Default: bench.toml.",
)
app_option = click.option(
    "--app",
    metavar="FILE|DIR",
    type=click.Path(exists=True, path_type=Path),
    help="Your program for the motes: a file, or a folder that holds app.py.",
)
interval_option = click.option(
    "--interval",
    "interval_s",
    metavar="S",
    type=Number(0.01, 86_400),
    help="Time between one mote's readings, 10 at first. Kept in the bench file.",
)
sleep_option = click.option(
    "--sleep/--no-sleep",
    default=None,
    help="Sleep between readings, to save batteries; off at first. Kept in the bench file.",
)
powered_option = click.option(
    "--powered",
    metavar="NAME",
    multiple=True,
    help="This mote has mains power, and never sleeps. Kept in the bench file.",
)
