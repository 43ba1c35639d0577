"""Arguments and value types that several commands share."""

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from dband.topology import reading
from dband.topology.choices import READ_AS, ReadOptions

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


_READER_OPTIONS = {
    "two_way": click.option(
        "--two-way", is_flag=True, help="Take links that are given one way both ways."
    ),
    "channel": click.option(
        "--channel",
        type=click.IntRange(0, 255),
        metavar="N",
        help="K7 trace: the channel to use.  [default: the mean of all]",
    ),
    "range_m": click.option(
        "--range",
        "range_m",
        type=Number(0, min_open=True),
        metavar="METRES",
        help="Position table: the radio range.  [default: the shortest that joins all motes]",
    ),
    "sensitivity_dbm": click.option(
        "--sensitivity",
        "sensitivity_dbm",
        type=Number(-200, 50),
        metavar="DBM",
        help="RSSI or gains: the weakest that is a link.  [default: by signal over noise]",
    ),
    "quality": click.option(
        "--quality", metavar="NAME", help="The column or attribute that gives delivery ratios."
    ),
    "part": click.option(
        "--part", metavar="NAME", help="The sheet, site or graph to read.  [default: the first]"
    ),
    "read_as": click.option(
        "--read-as",
        type=click.Choice(READ_AS),
        metavar="WAY",
        multiple=True,
        help="Read the file in the other way that a warning offers. Repeatable.",
    ),
}


def reader_options(command: Command) -> Command:
    """Add the flags that say how to read a file. They arrive under the names `load` takes."""
    for option in reversed(_READER_OPTIONS.values()):
        command = option(command)
    return command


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
        flags = {key: values.pop(key) for key in _READER_OPTIONS}
        if topology is not None:
            read = reading.read(topology, ReadOptions(**flags, root=values.get("root")))
            return command(*arguments, topology=read.topology, **values)
        if ReadOptions(**flags) != ReadOptions():
            raise click.UsageError(
                "--two-way, --quality, --part, --read-as, --channel, --range and --sensitivity "
                "need --topology. The radio's channel is --wifi-channel."
            )
        return command(*arguments, topology=None, **values)

    return loaded
