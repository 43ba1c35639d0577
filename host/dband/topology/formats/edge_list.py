"""Links without a header: `a b`, `a b pdr`, `a b dBm`, or `a b {attributes}`."""

import re

from dband.topology import graphs, signal_strength
from dband.topology.builder import Builder, to_number
from dband.topology.formats import link_table, rows
from dband.topology.formats.rows import Row
from dband.topology.quality import Quality
from dband.topology.samples import Samples

HEADER_HINT = "name the columns in a header: src,dst,pdr for links, or id,x,y for positions"
_ATTRIBUTE = re.compile(r"""['"](\w+)['"]:\s*['"]?([^,}'"]+)""")


def read(table: list[Row], delimiter: str, builder: Builder) -> None:
    builder.format = "edge list"
    measured = [cells for _, cells in table if len(cells) > 2 and not has_attributes(cells)]
    quality, directed = _third_column(measured, builder)
    edges, signals = graphs.Edges(builder), Samples(builder)
    for cells in rows.each(table, builder):
        if len(cells) == 1:
            link_table.add_lone_mote(cells[0], delimiter, builder)
        elif has_attributes(cells):
            edges.add(cells[0], cells[1], dict(_ATTRIBUTE.findall(",".join(cells[2:]))), directed)
        elif len(cells) > 3:
            raise builder.error(
                f"expected two names and perhaps a delivery ratio, but found {len(cells)} cells; "
                f"quote names that hold spaces, or {HEADER_HINT}"
            )
        elif len(cells) == 2 and not (measured and directed):
            builder.link(cells[0], cells[1], both_ways=not directed)
            if measured:
                builder.note_here("a link with no third column was read as perfect")
        else:
            for sample in quality.samples(cells[0], cells[1], [*cells[2:], ""], directed):
                if quality.is_signal:
                    signals.add(sample)
                else:
                    link_table.add_once(sample, builder)
    if quality.is_signal:
        signals.link(missing_is_lost=False, to_pdr=quality.to_pdr)


def has_attributes(cells: list[str]) -> bool:
    """networkx writes each edge's attributes after it, as a Python dictionary."""
    return len(cells) > 2 and cells[2].startswith("{") and cells[-1].endswith("}")


def _third_column(measured: list[list[str]], builder: Builder) -> tuple[Quality, bool]:
    """What the third column holds, and whether a row is one direction only."""
    lowest = min((to_number(cells[2]) or 0 for cells in measured), default=0)
    measure = "rssi" if lowest <= signal_strength.STRONGEST_UNNAMED_DBM else "pdr"
    quality = Quality([""], {measure: 0}, builder)
    # A list that never gives a pair in both orders describes an undirected graph.
    pairs = {(cells[0], cells[1]) for cells in measured}
    directed = bool(builder.choice("one-way")) or any((b, a) in pairs for a, b in pairs if a != b)
    if measured and quality.measure:
        what = "signal strength in dBm" if quality.is_signal else "delivery ratio"
        ways = "one way" if directed else "both ways; --read-as one-way keeps each row's direction"
        builder.note(f"there is no header, so the third column was read as {what}, {ways}")
    return quality, directed
