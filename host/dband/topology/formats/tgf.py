"""yEd's Trivial Graph Format: `ID LABEL` for each node, a `#`, then `A B LABEL` for each edge."""

import re

from dband.topology import graphs
from dband.topology.builder import Builder, quoted
from dband.topology.formats import rows

# Only a label that is a word tells this from an edge list with an empty comment.
OPENING = re.compile(r"\s*+(?:\d++ ++[^\W\d].*+\n)++\s*+# *+\n\s*+\d++ \d")


def read(text: str, builder: Builder) -> None:
    builder.format = "TGF"
    builder.prefers_labels = True
    lines = enumerate(rows.lines(text, builder), 1)
    for builder.line, line in lines:
        if (cells := line.split()) == ["#"]:
            break
        if cells:
            builder.new_mote(cells[0])
            builder.labels[cells[0]] = " ".join(cells[1:])
    edges = graphs.Edges(builder)
    for builder.line, line in lines:
        if not (cells := line.split()):
            continue
        if len(cells) < 2 or not builder.motes.keys() >= {*cells[:2]}:
            raise builder.error(f"{quoted(line.strip())} does not join two of the nodes above")
        edges.add(cells[0], cells[1], {"label": " ".join(cells[2:])}, directed=True)
