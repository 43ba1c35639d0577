"""Graphviz DOT, by recursive descent. pydot is too slow for a measured network's links."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from dband.errors import InputError
from dband.textfile import MAX_NESTING, TOO_DEEP
from dband.topology import graphs, vocabulary
from dband.topology.builder import Builder, quoted
from dband.topology.model import Topology

_IGNORED = r"(?:\s++|//.*|#.*|/\*[\s\S]*?\*/)*+"
OPENING = re.compile(
    _IGNORED + r'(?:strict\s++)?(?:di)?graph\b\s*+(?:"[^"]*+"|[\w.]++)?' + _IGNORED + r"\{",
    re.IGNORECASE,
)
_TOKEN = re.compile(
    _IGNORED
    + r'(?:(?P<text>"(?:[^"\\]|\\[\s\S])*+")'
    + r"|(?P<word>-?(?:\.\d|\d)[\w.]*+|[\w\x80-\U0010ffff]++)"
    + r"|(?P<mark>->|--|.|\Z))"
)
_ANGLE = re.compile("[<>]")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_ARROWS = {"back": (True, False), "both": (True, True), "none": (False, False)}

Attributes = dict[str, str]


class _Token(NamedTuple):
    kind: str
    """`name`, a keyword, a punctuation mark, or empty at the end of the file."""
    text: str
    line: int


def read(text: str, builder: Builder) -> None:
    builder.format = "DOT"
    _Parser(text, builder).graph()


def write(topology: Topology) -> str:
    lines = ["digraph {"]
    for name in topology.motes:
        place = topology.positions.get(name)
        lines.append(f"  {_id(name)}" + (f' [pos="{place[0]},{place[1]}"];' if place else ";"))
    for (a, b), values in graphs.edge_attributes(topology).items():
        attributes = ", ".join(f'{key}="{value}"' for key, value in values.items())
        lines.append(f"  {_id(a)} -> {_id(b)} [{attributes}];")
    return "\n".join(lines) + "\n}\n"


def _id(name: str) -> str:
    return '"' + name.replace('"', '\\"') + '"'


def _of_a_mote(attributes: Attributes) -> Attributes:
    """The attributes that we know. Of a record such as `{lamp|0x1f}`, the label is the top."""
    known = {key: value for key, value in attributes.items() if vocabulary.meaning(key)}
    if known.get("label", "").startswith("{"):
        known["label"] = known["label"].strip("{}").partition("|")[0]
    return known


def _tokens(text: str) -> Iterator[_Token]:
    offset, line = 0, 1
    while match := _TOKEN.match(text, offset):
        group = match.lastgroup or "mark"
        written, start, end = match[group], match.start(group), match.end()
        line += text.count("\n", offset, start)
        if group == "text":
            yield _Token("name", written[1:-1].replace('\\"', '"').replace("\\\n", ""), line)
        elif group == "word":
            yield _Token(written.lower() if written.lower() in _KEYWORDS else "name", written, line)
        elif written == "<" and (end := _end_of_html(text, start)) > start + 1:
            yield _Token("name", text[start + 1 : end - 1], line)
        else:
            yield _Token(written, written, line)
        line += text.count("\n", start, end)
        offset = end


def _end_of_html(text: str, start: int) -> int:
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if depth == 0:
            return angle.end()
    return start + 1


class _Parser:
    def __init__(self, text: str, builder: Builder) -> None:
        self._builder = builder
        self._tokens = _tokens(text)
        self._next = next(self._tokens)
        self._directed = False
        self._edges = graphs.Edges(builder)
        self._count = 0

    def graph(self) -> None:
        self._accept("strict")
        self._directed = self._accept("digraph")
        if not self._directed:
            self._expect("graph")
        self._accept("name")
        self._block({}, depth=1)
        self._accept(";")
        if self._next.kind:
            raise self._unexpected("the end of the file, after one graph")

    def _block(self, inherited: Attributes, depth: int) -> dict[str, None]:
        """Read `{ ... }` and return the motes it names, in order."""
        if depth > MAX_NESTING:
            raise self._builder.error(TOO_DEEP)
        edge_defaults = dict(inherited)
        named: dict[str, None] = {}
        self._expect("{")
        while not self._accept("}"):
            if self._accept("edge"):
                edge_defaults |= self._attributes()
                graphs.limit_defaults(edge_defaults, self._builder)
            elif self._accept("node") or self._accept("graph"):
                self._attributes()
            elif not self._accept(";"):
                named |= self._statement(edge_defaults, depth)
        return named

    def _statement(self, edge_defaults: Attributes, depth: int) -> dict[str, None]:
        chain = [self._end(edge_defaults, depth)]
        while self._accept("->" if self._directed else "--"):
            chain.append(self._end(edge_defaults, depth))
        attributes = self._attributes()
        if len(chain) == 1:
            described = _of_a_mote(attributes)
            graphs.limit_defaults(described, self._builder)
            for name in chain[0]:
                graphs.describe_mote(self._builder, name, described)
        for senders, receivers in itertools.pairwise(chain):
            self._link(senders, receivers, edge_defaults | attributes)
        return {name: None for names in chain for name in names}

    def _link(self, senders: list[str], receivers: list[str], attributes: Attributes) -> None:
        self._count += len(senders) * len(receivers)
        self._builder.limit_links(self._count)
        graphs.limit_defaults(attributes, self._builder)
        direction = attributes.get("dir", "").lower()
        arrows = _ARROWS.get(direction, (False, True)) if self._directed else (False, False)
        for sender, receiver in itertools.product(senders, receivers):
            self._edges.add_drawn(sender, receiver, attributes, arrows)

    def _end(self, edge_defaults: Attributes, depth: int) -> list[str]:
        """The motes on one side of an edge operator; none for a `key = value` statement."""
        if self._accept("subgraph"):
            self._accept("name")
        if self._next.kind == "{":
            return list(self._block(edge_defaults, depth + 1))
        names: list[str] = []
        while not names or self._accept(","):
            names.append(self._name())
            if self._accept("="):
                self._name()
                return []
            self._builder.mote(names[-1])
            while self._accept(":"):  # A port or a compass point.
                self._name()
        return names

    def _attributes(self) -> Attributes:
        values = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._name().lower()
                values[key] = self._name() if self._accept("=") else "true"
                if not self._accept(","):
                    self._accept(";")
                if vocabulary.meaning(key) and self._next.text.isdigit():
                    raise self._builder.error("a decimal comma must stand within quotes")
        return values

    def _name(self) -> str:
        parts = [self._expect("name")]
        while self._accept("+"):
            parts.append(self._expect("name"))
        return "".join(parts)

    def _accept(self, kind: str) -> bool:
        if self._next.kind != kind:
            return False
        self._builder.line = self._next.line
        self._next = next(self._tokens)
        return True

    def _expect(self, kind: str) -> str:
        text = self._next.text
        if not self._accept(kind):
            raise self._unexpected("a name" if kind == "name" else repr(kind))
        return text

    def _unexpected(self, wanted: str) -> InputError:
        self._builder.line = self._next.line
        found = quoted(self._next.text) if self._next.kind else "the end of the file"
        return self._builder.error(f"not valid DOT: expected {wanted}, but found {found}")
