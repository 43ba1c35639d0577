"""Tells a file's format from its content, and hands it to that format's reader."""

import re
from collections.abc import Callable

from dband.topology.builder import Builder, quoted
from dband.topology.formats import (
    cooja,
    dimacs,
    dot,
    gexf,
    gml,
    graphml,
    json_file,
    plantuml,
    safe_xml,
    tables,
    tgf,
)

Reader = Callable[[str, Builder], None]

_HEAD_CHARACTERS = 65_536
_XML = re.compile(r"\s*+<(?:\?xml|!DOCTYPE|!--|graphml|simconf|gexf)", re.IGNORECASE)
_JSON = re.compile(r'\s*+(?:\{\s*+["}]|\[\s*+[\[\]{"])')
_XML_READERS = {"simconf": cooja.read, "graphml": graphml.read, "gexf": gexf.read}
# These would otherwise pass for rows of links.
_NOT_READ = {
    "Pajek": r"(?:%.*+\s++)*+\*(?:vertices|network)\b",
    "GDF": r"nodedef>",
    "Matrix Market": r"%%MatrixMarket",
    "UCINET DL": r"dl[\s,]++n ?=",
    "VNA": r"\*node data",
}


def read(text: str, builder: Builder) -> None:
    head = text[:_HEAD_CHARACTERS]
    for name, opening in _NOT_READ.items():
        if re.match(opening, head.lstrip(), re.IGNORECASE):
            raise builder.error(f"the {name} format is not read; save it as GEXF, GraphML or CSV")
    _choose(head, builder.suffix)(text, builder)


def _choose(head: str, suffix: str) -> Reader:
    """Content decides. Failing that the suffix does, so a damaged file gets the right message."""
    for opening, reader in _BY_OPENING:
        if opening.match(head):
            return reader
    if gml.OPENING.search(head) and suffix not in (".dot", ".gv"):
        return gml.read
    return _BY_SUFFIX.get(suffix, tables.read)


def _read_xml(text: str, builder: Builder) -> None:
    root = safe_xml.parse(text, builder)
    if root.tag not in _XML_READERS:
        raise builder.error(
            f"the XML root is {quoted(root.tag)}: neither GraphML nor GEXF nor Cooja's"
        )
    _XML_READERS[root.tag](root, builder)


_BY_OPENING: tuple[tuple[re.Pattern[str], Reader], ...] = (
    (_XML, _read_xml),
    (tables.K7_HEADING, tables.read),
    (_JSON, json_file.read),
    (dot.OPENING, dot.read),
    (dimacs.OPENING, dimacs.read),
    (plantuml.OPENING, plantuml.read),
    (tgf.OPENING, tgf.read),
)
_BY_SUFFIX: dict[str, Reader] = {
    **dict.fromkeys((".xml", ".csc", ".graphml", ".gexf"), _read_xml),
    **dict.fromkeys((".dot", ".gv"), dot.read),
    **dict.fromkeys((".col", ".clq", ".dimacs"), dimacs.read),
    ".gml": gml.read,
    ".json": json_file.read,
    ".tgf": tgf.read,
}
