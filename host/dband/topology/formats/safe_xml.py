"""Parses XML that anyone may have written: no entities, and limits on size and depth."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from dband.textfile import MAX_NESTING, TOO_DEEP
from dband.topology.builder import Builder, Pair, quoted

MAX_TAGS = 2_000_000
_NO_DECLARATIONS = "XML that declares entities or attribute defaults is not read"


class _LimitedTree(TreeBuilder):
    """Also drops namespaces, which writers of GraphML do not agree on."""

    def __init__(self, builder: Builder) -> None:
        super().__init__()
        self._builder = builder
        self._depth = 0

    def start(self, tag: str, attrs: dict[str, str], /) -> Element:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self._builder.error(TOO_DEEP)
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: str, /) -> Element:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])


def parse(text: str, builder: Builder) -> Element:
    limit_tags(text.count("<"), builder)
    if "<!ATTLIST" in text:
        raise builder.error(_NO_DECLARATIONS)
    parser = DefusedXMLParser(target=_LimitedTree(builder))
    document = text.lstrip()
    try:
        parser.feed(document)
        root: Element = parser.close()
    except DefusedXmlException:
        raise builder.error(_NO_DECLARATIONS) from None
    except ParseError as error:
        builder.line = error.position[0] + text.count("\n", 0, len(text) - len(document))
        raise builder.error(f"not valid XML: {ErrorString(error.code)}") from None
    return root


def limit_tags(count: int, builder: Builder) -> None:
    if count > MAX_TAGS:
        raise builder.error(f"more than the limit of {MAX_TAGS:,} XML tags")


def graph_of(root: Element, builder: Builder) -> Element:
    """The <graph> to read, in GraphML or GEXF."""
    found = root.findall("graph")
    if not found:
        raise builder.error("the file has no <graph>")
    by_number = {str(number): graph for number, graph in enumerate(found, 1)}
    return by_number[builder.part(by_number, "graph")]


def ends(edge: Element, builder: Builder) -> Pair:
    """The motes that an <edge> joins, in GraphML or GEXF."""
    pair = edge.get("source", ""), edge.get("target", "")
    for name in pair:
        if name not in builder.motes:
            raise builder.error(f"an <edge> names {quoted(name)}, which is no <node>, or a group")
    return pair
