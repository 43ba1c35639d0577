"""Text in rows and columns: hands it to the reader that its header, or its shape, calls for."""

import re

from dband.topology.builder import Builder
from dband.topology.formats import header, headerless, link_table, positions, rows, tossim
from dband.topology.formats.header import Table

K7_HEADING = re.compile(r'\s*+\{.*\}[",;\t ]*+\n[\s,;]*+"?\w++"?[ ,;\t]++"?\w')
_COLLECTED = ["src", "dst", "pdr", "rssi_dbm"]  # The links that `dband collect` measures.
_ROUTINE = ("mean_rssi", "tx_count", "rssi_dbm")  # Those and K7 traces always have these.


def read(text: str, builder: Builder) -> None:
    is_k7 = K7_HEADING.match(text[: rows.MAX_LINE_CHARACTERS]) or builder.suffix == ".k7"
    shape_given = builder.choice("positions", "coordinates", "matrix")
    if not builder.choice("data") and shape_given != "matrix":
        if table := header.find(text, builder):
            read_table(table, builder)
            if is_k7 or table.names == _COLLECTED:
                builder.unused = {name: None for name in builder.unused if name not in _ROUTINE}
            return
        if is_k7:
            raise builder.error("a K7 trace needs a header row that names src, dst and pdr")
    if not shape_given and tossim.matches([line for _, line in rows.head(text, builder)]):
        tossim.read(text, builder)
    else:
        headerless.read(text, builder)


def read_table(table: Table, builder: Builder) -> None:
    (link_table.read if table.has_links else positions.read)(table, builder)
