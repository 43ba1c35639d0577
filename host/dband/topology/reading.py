"""Finds a topology by path or bundled name, and tells its format from its content."""

from pathlib import Path

from dband.bundled import TOPOLOGIES_DIR
from dband.errors import InputError
from dband.textfile import read_text, warn
from dband.topology.builder import Builder, ReadOptions
from dband.topology.formats import edge_list, node_link, rows, tables
from dband.topology.model import Topology


def load(
    source: str | Path,
    *,
    channel: int | None = None,
    range_m: float | None = None,
    sensitivity_dbm: float | None = None,
) -> Topology:
    builder = Builder(str(source), ReadOptions(channel, range_m, sensitivity_dbm))
    bundled = {path.stem: path for path in TOPOLOGIES_DIR.iterdir()}
    path = Path(source) if Path(source).is_file() else bundled.get(str(source), Path(source))
    if not path.exists():
        raise InputError("no such file or bundled topology", source)
    text = read_text(path)
    if text.lstrip().startswith("{"):
        node_link.read(text, builder)
    elif header := rows.find_header(text, builder):
        tables.read(text, header, builder)
    else:
        edge_list.read(text, builder)
    for note in builder.notes:
        warn(note, source)
    return builder.finish()
