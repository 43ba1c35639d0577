"""Arguments and value types that several commands share."""

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from dband.topology import load

Command = Callable[..., Any]


class Number(click.FloatRange):
    """A float within bounds. Unlike click's own range, it refuses nan and inf."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value!r} is not a finite number.", param, ctx)
        return number


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
root_option = click.option("--root", metavar="NAME", help="The root.  [default: the first mote]")
loss_option = click.option(
    "--loss", type=Number(0, 1), default=0.0, metavar="P", help="Extra loss on every link."
)
jobs_option = click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="Runs at a time.  [default: one per core]"
)


def reader_options(command: Command) -> Command:
    """Add the flags that some file formats need. They arrive under the names `load` takes."""
    channel = click.option(
        "--channel",
        type=click.IntRange(0, 255),
        metavar="N",
        help="K7 trace: the channel to use.  [default: the mean of all]",
    )
    range_m = click.option(
        "--range",
        "range_m",
        type=Number(0, min_open=True),
        metavar="METRES",
        help="Position table: the radio range.  [default: the shortest that joins all motes]",
    )
    sensitivity = click.option(
        "--sensitivity",
        "sensitivity_dbm",
        type=Number(-200, 50),
        metavar="DBM",
        help="TOSSIM file: the weakest gain that is a link.  [default: by signal over noise]",
    )
    return channel(range_m(sensitivity(command)))


def topology_argument(command: Command) -> Command:
    """Add TOPOLOGY and the reader flags. The command receives `topology`, loaded."""
    return click.argument("topology")(reader_options(_loading(command)))


def topology_option(command: Command) -> Command:
    """Add --topology and the reader flags. The command receives `topology`, loaded or None."""
    option = click.option("--topology", metavar="FILE", help="A topology file or bundled name.")
    return option(reader_options(_loading(command)))


def _loading(command: Command) -> Command:
    @functools.wraps(command)
    def loaded(*arguments: Any, topology: str | None, **values: Any) -> Any:
        flags = {key: values.pop(key) for key in ("channel", "range_m", "sensitivity_dbm")}
        if topology is not None:
            return command(*arguments, topology=load(topology, **flags), **values)
        if any(value is not None for value in flags.values()):
            raise click.UsageError(
                "--channel, --range and --sensitivity need --topology. "
                "The radio's channel is --wifi-channel."
            )
        return command(*arguments, topology=None, **values)

    return loaded
