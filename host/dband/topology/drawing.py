"""Draws a topology as SVG. Kinds of link differ in dashing as well as in colour."""

import math
from collections.abc import Iterator
from html import escape

from dband.topology import layout
from dband.topology.model import GOOD_PDR, Topology

_MARGIN = 50
_LEGEND_HEIGHT = 60
_RADIUS = 7
_LABEL_CHARACTERS = 14
_LINK_STYLES = {  # In drawing order, with colours from the Okabe-Ito palette.
    "interference only": 'stroke="#999" stroke-dasharray="1 5" stroke-linecap="round"',
    "one-way": 'stroke="#cc79a7" stroke-dasharray="8 3 2 3" marker-end="url(#arrow)"',
    "weak": 'stroke="#e69f00" stroke-dasharray="4 3"',
    "good": 'stroke="#0072b2" stroke-width="1.5"',
}
_ARROW = (
    '<marker id="arrow" markerWidth="8" markerHeight="6" refX="16" refY="3" orient="auto">'
    '<path d="M0 0L8 3L0 6z" fill="#cc79a7"/></marker>'
)


def draw(topology: Topology, root: str) -> str:
    places, width, height = _on_page(layout.positions(topology))
    links = _links_by_kind(topology)
    reachable = _reachable(topology, root)
    full_height = height + _LEGEND_HEIGHT
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {full_height}" '
        f'width="{width}" height="{full_height}" font-family="sans-serif" font-size="12">',
        f"<title>{_text(topology.name)}</title><defs>{_ARROW}</defs>",
        '<rect width="100%" height="100%" fill="white"/>',
        *_link_lines(links, places),
        *(_mote(name, places[name], name == root, name in reachable) for name in topology.motes),
        *_legend(links, height, len(reachable) < len(topology.motes)),
        "</svg>\n",
    ]
    return "\n".join(parts)


def _reachable(topology: Topology, root: str) -> set[str]:
    import networkx as nx

    return set(nx.node_connected_component(topology.graph(), root))


def _on_page(points: layout.Positions) -> tuple[layout.Positions, int, int]:
    """Page coordinates, and the page's size, which grows with the number of motes."""
    xs, ys = zip(*points.values(), strict=True)
    left, top = min(xs), max(ys)
    span_x, span_y = max(xs) - left, top - min(ys)
    scale = max(700, 100 * math.sqrt(len(points))) / (max(span_x, span_y) or 1)
    width = max(round(span_x * scale) + 2 * _MARGIN, 700)
    indent = (width - span_x * scale) / 2
    places = {
        name: (round(indent + (x - left) * scale, 1), round(_MARGIN + (top - y) * scale, 1))
        for name, (x, y) in points.items()
    }
    return places, width, round(span_y * scale) + 2 * _MARGIN


def _links_by_kind(topology: Topology) -> dict[str, list[tuple[str, str]]]:
    kinds: dict[str, list[tuple[str, str]]] = {kind: [] for kind in _LINK_STYLES}
    disturbed = {(min(pair), max(pair)) for pair in topology.interference}
    kinds["interference only"] = sorted(disturbed)
    for (a, b), pdr in topology.links.items():
        back = topology.links.get((b, a))
        if back is None:
            kinds["one-way"].append((a, b))
        elif a < b:
            kinds["good" if min(pdr, back) >= GOOD_PDR else "weak"].append((a, b))
    return {kind: pairs for kind, pairs in kinds.items() if pairs}


def _link_lines(links: dict[str, list[tuple[str, str]]], places: layout.Positions) -> Iterator[str]:
    # The more links each mote has, the fainter they are, so that motes stay visible.
    per_mote = sum(map(len, links.values())) / len(places)
    opacity = max(0.12, 4 / max(per_mote, 4))
    for kind, pairs in links.items():
        yield f'<g {_LINK_STYLES[kind]} opacity="{opacity:.2f}">'
        for a, b in pairs:
            (x1, y1), (x2, y2) = places[a], places[b]
            yield f'<line x1="{x1}" y1="{y1}" x2="{x2}" y2="{y2}"/>'
        yield "</g>"


def _mote(name: str, place: tuple[float, float], is_root: bool, reachable: bool) -> str:
    if is_root:
        shape = '<rect x="-8" y="-8" width="16" height="16" fill="#d55e00" stroke="#222"/>'
    else:
        shape = f'<circle r="{_RADIUS}" fill="{"#222" if reachable else "white"}" stroke="#222"/>'
    # Long names, such as addresses, tend to differ at the end.
    short = name if len(name) <= _LABEL_CHARACTERS else "\N{HORIZONTAL ELLIPSIS}" + name[-8:]
    return (
        f'<g transform="translate({place[0]} {place[1]})"><title>{_text(name)}</title>{shape}'
        '<text y="-12" text-anchor="middle" stroke="white" stroke-width="3" paint-order="stroke">'
        f"{_text(short)}</text></g>"
    )


def _legend(links: dict[str, list[tuple[str, str]]], top: int, any_cut_off: bool) -> Iterator[str]:
    for index, (kind, pairs) in enumerate(reversed(links.items())):
        x, y = 20 + 160 * index, top + 10
        yield f'<line x1="{x}" y1="{y}" x2="{x + 34}" y2="{y}" {_LINK_STYLES[kind]}/>'
        yield f'<text x="{x + 40}" y="{y + 4}">{kind} ({len(pairs)})</text>'
    hollow = " Hollow motes have no path of good links to it." if any_cut_off else ""
    yield (
        f'<text x="20" y="{top + 40}">A good link delivers {GOOD_PDR:.0%} or more both ways. '
        f"The square is the root.{hollow}</text>"
    )


def _text(text: str) -> str:
    """XML has no way to write most control characters, so they become a visible stand-in."""
    return escape("".join(c if c.isprintable() else "\N{REPLACEMENT CHARACTER}" for c in text))
