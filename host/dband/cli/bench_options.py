"""Options of the commands that work on boards."""

from pathlib import Path

import click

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
