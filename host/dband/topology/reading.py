"""Finds a topology by path or bundled name, and tells its format from its content."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from dband.bundled import TOPOLOGIES_DIR
from dband.errors import InputError
from dband.textfile import read_text, warn
from dband.topology.builder import Builder, ReadOptions, check_positive, quoted
from dband.topology.formats import (
    cooja,
    dot,
    edge_list,
    gml,
    graphml,
    k7,
    node_link,
    rows,
    safe_xml,
    tables,
    tossim,
)
from dband.topology.model import Topology

_HEAD_CHARACTERS = 65_536
_XML = re.compile(r"\s*+<(?:\?xml|!DOCTYPE|!--|graphml|simconf|gexf)", re.IGNORECASE)
_JSON = re.compile(r'\s*+(?:\{\s*+["}]|\[\s*+[\[\]{"])')
_K7_HEADING = re.compile(r'\s*+\{.*\}[",;\t ]*+\n[\s,;]*+"?\w++"?[ ,;\t]++"?\w')
_FLAGS = {"channel": "--channel", "range_m": "--range", "sensitivity_dbm": "--sensitivity"}

Reader = Callable[[str, Builder], None]


@dataclass(frozen=True)
class Reading:
    topology: Topology
    format: str
    facts: dict[str, float | list[int]]
    """What only this format has, such as a trace's channels."""
    notes: list[str]
    """Choices made where the file left room for doubt."""


def load(
    source: str | Path,
    *,
    channel: int | None = None,
    range_m: float | None = None,
    sensitivity_dbm: float | None = None,
) -> Topology:
    """The topology in a file, or a bundled one by name. Warnings go to standard error."""
    return read(source, ReadOptions(channel, range_m, sensitivity_dbm)).topology


def read(source: str | Path, options: ReadOptions) -> Reading:
    if options.range_m is not None:
        check_positive(options.range_m, "the range")
    reading = parse(read_text(_locate(source)), str(source), options)
    for note in reading.notes:
        warn(note, source)
    return reading


def parse(text: str, source: str, options: ReadOptions | None = None) -> Reading:
    builder = Builder(source, options)
    if not text or text.isspace():
        raise builder.error("the file is empty")
    _choose_reader(text[:_HEAD_CHARACTERS], suffix_of(source))(text, builder)
    for option, flag in _FLAGS.items():
        if getattr(builder.options, option) is not None and option not in builder.facts:
            builder.note(f"{flag} does not apply to this format ({builder.format})")
    topology = builder.finish()
    _note_surprises(topology, builder)
    return Reading(topology, builder.format, builder.facts, builder.notes)


def bundled() -> dict[str, Path]:
    return {
        path.stem: path
        for path in sorted(TOPOLOGIES_DIR.iterdir())
        if path.suffix in (".edges", ".json")
    }


def suffix_of(path: str | Path) -> str:
    return Path(str(path).lower().removesuffix(".gz")).suffix


def _locate(source: str | Path) -> Path:
    path, names = Path(source), bundled()
    if str(source) in names and not path.is_file():
        return names[str(source)]
    if not path.exists():
        raise InputError(f"no such file; the bundled topologies are {', '.join(names)}", source)
    return path


def _choose_reader(head: str, suffix: str) -> Reader:
    """Content decides. Failing that the suffix does, so a damaged file gets the right message."""
    if _XML.match(head):
        return _read_xml
    if _K7_HEADING.match(head):
        return _read_rows
    if _JSON.match(head):
        return node_link.read
    if dot.OPENING.match(head):
        return dot.read
    if gml.OPENING.search(head) and suffix not in (".dot", ".gv"):
        return gml.read
    by_suffix: dict[str, Reader] = {
        **dict.fromkeys((".xml", ".csc", ".graphml"), _read_xml),
        **dict.fromkeys((".dot", ".gv"), dot.read),
        ".gml": gml.read,
        ".json": node_link.read,
    }
    return by_suffix.get(suffix, _read_rows)


def _read_xml(text: str, builder: Builder) -> None:
    root = safe_xml.parse(text, builder)
    if root.tag == "simconf":
        cooja.read(root, builder)
    elif root.tag == "graphml":
        graphml.read(root, builder)
    else:
        raise builder.error(f"the XML root is {quoted(root.tag)}: neither GraphML nor Cooja's")


def _read_rows(text: str, builder: Builder) -> None:
    header = rows.find_header(text, builder)
    if header is None:
        if _K7_HEADING.match(text[:_HEAD_CHARACTERS]) or suffix_of(builder.source) == ".k7":
            raise builder.error("a K7 trace needs a header row that names src, dst and pdr")
        top = [line for _, line in rows.head(text, builder)]
        (tossim.read if tossim.matches(top) else edge_list.read)(text, builder)
        return
    columns = header.columns.keys()
    if columns >= {"src", "dst", "pdr"} and columns & {"time", "channel"}:
        k7.read(text, header, builder)
    elif columns >= {"src", "dst", "gain"} and "pdr" not in columns:
        tossim.read_table(text, header, builder)
    else:
        tables.read(text, header, builder)


def _note_surprises(topology: Topology, builder: Builder) -> None:
    spellings: dict[str, str] = {}
    for name in topology.motes:
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            builder.note(
                f"{quoted(other)} and {quoted(name)} differ only in case, but are two motes"
            )
            break
    if topology.links and not any((b, a) in topology.links for a, b in topology.links):
        builder.note("every link is one-way, and motes can only join over links that go both ways")
