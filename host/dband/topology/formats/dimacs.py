"""DIMACS graphs: `p edge MOTES EDGES`, then `e A B` for an edge or `a A B` for an arc."""

import re

from dband.topology import graphs
from dband.topology.builder import Builder, quoted
from dband.topology.formats import rows

OPENING = re.compile(r"(?:\s*+[c#].*+\n)*+\s*+p[ \t]++[a-z]++[ \t]++\d++[ \t]++\d", re.IGNORECASE)
_SIZES = re.compile(r"p \w+ (\d{1,9}) (\d{1,9})", re.IGNORECASE | re.ASCII)


def read(text: str, builder: Builder) -> None:
    builder.format = "DIMACS"
    edges, promised, count = graphs.Edges(builder), None, 0
    for _, cells in rows.split(text, rows.SPACE, builder):
        kind = cells[0].lower()
        if kind.startswith("c") or kind == "n":  # A comment, or a node's weight.
            continue
        if promised is None:
            promised = _add_motes(cells, builder)
        elif kind in ("e", "a") and len(cells) in (3, 4):
            weight = {"weight": cells[3]} if cells[3:] else {}
            edges.add(_mote(cells[1], builder), _mote(cells[2], builder), weight, kind == "a")
            count += 1
        else:
            raise builder.error("expected `e A B`, `a A B` or a `c` comment")
    # Files differ in whether they list, and whether they count, an edge once or twice.
    if promised is not None and promised not in (count, 2 * count, count / 2):
        builder.note(f"the `p` line promises {promised:,} edges, but there are {count:,}")


def _add_motes(cells: list[str], builder: Builder) -> int:
    """Add the motes of the `p` line, and return the number of edges that it promises."""
    sizes = _SIZES.fullmatch(" ".join(cells))
    if not sizes:
        raise builder.error("a DIMACS file must begin with `p edge MOTES EDGES`")
    for number in range(1, int(sizes[1]) + 1):
        builder.new_mote(str(number))
    return int(sizes[2])


def _mote(name: str, builder: Builder) -> str:
    if name not in builder.motes:
        raise builder.error(f"the motes are 1 to {len(builder.motes)}, without {quoted(name)}")
    return name
