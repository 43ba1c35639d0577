"""Finds a topology by path or bundled name, reads it, and passes on the warnings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dband.bundled import TOPOLOGIES_DIR
from dband.errors import InputError
from dband.textfile import read_bytes, to_text, warn
from dband.topology import names, remarks
from dband.topology.builder import Builder, check_positive
from dband.topology.choices import ReadOptions
from dband.topology.formats import detect, workbook
from dband.topology.model import Topology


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
    two_way: bool = False,
    quality: str | None = None,
    part: str | None = None,
    read_as: str | Sequence[str] = (),
) -> Topology:
    """The topology in a file, or a bundled one by name. Warnings go to standard error."""
    words = (read_as,) if isinstance(read_as, str) else tuple(read_as)
    options = ReadOptions(channel, range_m, sensitivity_dbm, two_way, quality, part, words)
    return read(source, options).topology


def read(source: str | Path, options: ReadOptions) -> Reading:
    if options.range_m is not None:
        check_positive(options.range_m, "the range")
    builder = Builder(str(source), options)
    reading = _parse(_text_of(_locate(source), builder), builder)
    for note in reading.notes:
        warn(note, source)
    return reading


def parse(text: str, source: str, options: ReadOptions | None = None) -> Reading:
    return _parse(text, Builder(source, options))


def bundled() -> dict[str, Path]:
    return {
        path.stem: path
        for path in sorted(TOPOLOGIES_DIR.iterdir())
        if path.suffix in (".edges", ".json")
    }


def _locate(source: str | Path) -> Path:
    path, known = Path(source), bundled()
    if str(source) in known and not path.is_file():
        return known[str(source)]
    if not path.exists():
        raise InputError(f"no such file; the bundled topologies are {', '.join(known)}", source)
    return path


def _text_of(path: Path, builder: Builder) -> str:
    data = read_bytes(path)
    return (
        workbook.to_csv(data, builder) if data.startswith(workbook.MAGIC) else to_text(data, path)
    )


def _parse(text: str, builder: Builder) -> Reading:
    if not text or text.isspace():
        raise builder.error("the file is empty")
    detect.read(text, builder)
    builder.line = None
    names.settle(builder)
    if builder.choice("reversed"):
        builder.reverse()
    if builder.options.two_way:
        builder.mirror()
    topology = builder.finish()
    remarks.add(topology, builder)
    return Reading(topology, builder.format, builder.facts, builder.notes)
