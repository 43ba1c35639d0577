"""`dband topology`: inspect, generate, convert and draw."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from dband.cli.options import Number, json_option, reader_options, root_option, topology_argument
from dband.errors import InputError
from dband.topology import GOOD_PDR, Topology, generate, reading, save
from dband.topology.builder import MAX_MOTES, quoted
from dband.topology.choices import ReadOptions
from dband.topology.writing import WRITERS, to_text

_COUNT = click.IntRange(1, MAX_MOTES)
_FILE = click.Path(dir_okay=False, path_type=Path)
_force = click.option("--force", is_flag=True, help="Replace the file if it exists.")
_seed = click.option("--seed", type=int, default=1, show_default=True, help="Fixes the layout.")
_pdr = click.option(
    "--pdr",
    type=Number(0, 1, min_open=True),
    default=1.0,
    show_default=True,
    help="Every link's delivery ratio.",
)
_LABELS = {
    "file_format": "format",
    "motes": "motes",
    "links": "directed links",
    "pairs": "linked pairs",
    "good_pairs": f"good pairs ({GOOD_PDR:.0%} both ways)",
    "one_way_links": "one-way links",
    "interference_only_links": "interference-only links",
    "positions": "motes with a position",
    "max_degree": "most good neighbours",
    "groups": "groups joined by good links",
    "largest_group": "motes in the largest group",
    "root": "root",
    "depth": "good hops to the farthest mote",
    "unreachable": "no good path to the root",
}


@click.group()
def command() -> None:
    """Inspect, generate, convert and draw topologies.

    A TOPOLOGY is a file, or one of the bundled line, grid, desk and office.
    """


@command.command()
@click.argument("source", metavar="TOPOLOGY")
@reader_options
@root_option
@json_option
def info(source: str, root: str | None, as_json: bool, **flags: Any) -> int:
    """Show how a file is read: its format, motes and links."""
    from dband.topology.summary import summarize

    read = reading.read(source, ReadOptions(**flags, root=root))
    summary = {"file_format": read.format} | summarize(
        read.topology, read.topology.choose_root(root)
    )
    if as_json:
        click.echo(json.dumps({"format": 1} | summary | read.facts))
        return 0
    table = {label: summary[key] for key, label in _LABELS.items()}
    table |= {key.replace("_", " "): value for key, value in read.facts.items()}
    width = max(map(len, table))
    for label, value in table.items():
        click.echo(f"{label:{width}}  {_shown(value)}")
    return 0


@command.command(epilog=f"OUT may end in {', '.join(WRITERS)}, and then in .gz.")
@topology_argument
@click.argument("out", type=_FILE)
@_force
def convert(topology: Topology, out: Path, force: bool) -> int:
    """Write a topology to OUT, in the format that its suffix names."""
    return _deliver(topology, out, force)


@command.command()
@topology_argument
@click.option("-o", "--out", type=_FILE, help="An .svg file.  [default: NAME.svg]")
@root_option
@_force
def draw(topology: Topology, out: Path | None, root: str | None, force: bool) -> int:
    """Draw a topology as SVG."""
    from dband.topology import drawing

    out = out or Path(re.sub(r"[^\w-]", "_", Path(topology.name.removesuffix(".gz")).stem) + ".svg")
    if out.suffix.lower() != ".svg":
        raise InputError("drawings are SVG, so the name must end in .svg", out)
    _refuse_existing(out, force)
    out.write_text(drawing.draw(topology, topology.choose_root(root)), encoding="utf-8")
    click.echo(f"wrote {out}")
    return 0


@command.group("generate")
def generate_group() -> None:
    """Make a synthetic topology."""


def _generator(function: Callable[..., int]) -> click.Command:
    out = click.option(
        "-o", "--out", type=_FILE, help="The file to write.  [default: print node-link JSON]"
    )
    return generate_group.command()(out(_force(function)))


def _motes(default: int) -> Callable[[Callable[..., int]], Callable[..., int]]:
    return click.option("--motes", type=_COUNT, default=default, show_default=True)


@_generator
@_motes(8)
@_pdr
def line(out: Path | None, force: bool, **shape: Any) -> int:
    """A chain of motes."""
    return _deliver(generate.line(**shape), out, force)


@_generator
@click.option("--rows", type=_COUNT, default=4, show_default=True)
@click.option("--columns", type=_COUNT, default=4, show_default=True)
@click.option("--diagonal", is_flag=True, help="Link diagonal neighbours too.")
@_pdr
def grid(out: Path | None, force: bool, **shape: Any) -> int:
    """A square lattice."""
    return _deliver(generate.grid(**shape), out, force)


@_generator
@_motes(30)
@click.option(
    "--degree", type=Number(0, min_open=True), default=8, show_default=True, help="Mean neighbours."
)
@_pdr
@_seed
def disk(out: Path | None, force: bool, **shape: Any) -> int:
    """Motes strewn at random, linked within one range."""
    return _deliver(generate.disk(**shape), out, force)


@_generator
@_motes(24)
@_seed
def floor(out: Path | None, force: bool, **shape: Any) -> int:
    """An office floor, with lossy and one-way links."""
    return _deliver(generate.floor(**shape), out, force)


@_generator
@_motes(31)
@_pdr
def polarity(out: Path | None, force: bool, **shape: Any) -> int:
    """Few neighbours, yet all within two hops: 7, 13, 21, 31, 57 ... motes."""
    return _deliver(generate.polarity(**shape), out, force)


def _deliver(topology: Topology, out: Path | None, force: bool) -> int:
    if out is None:
        click.echo(to_text(topology, "out.json"), nl=False)
    else:
        _refuse_existing(out, force)
        save(topology, out)
        click.echo(f"wrote {out}")
    return 0


def _refuse_existing(out: Path, force: bool) -> None:
    if out.exists() and not force:
        raise InputError("the file exists; --force replaces it", out)


def _shown(value: object) -> str:
    if isinstance(value, list):
        more = f" and {len(value) - 16} more" if len(value) > 16 else ""
        return (", ".join(map(_shown, value[:16])) or "none") + more
    return str(value) if str(value).isprintable() else quoted(value)
