"""Hypothesis strategies for networks, and the two graphs that break the paper as printed."""

import json
from pathlib import Path
from random import Random

import networkx as nx
from dband.topology import Topology
from hypothesis import strategies as st

CASES = Path(__file__).parent / "cases"


def paper_case(name):
    """The graph, each mote's parent, and the root."""
    case = json.loads((CASES / f"{name}.json").read_text())
    parents = {int(child): parent for child, parent in case["parent"].items()}
    return nx.Graph(case["edges"]), parents, case["root"]


@st.composite
def graphs_with_tree(draw, min_motes=1, max_motes=25):
    """A connected graph and the edges of any one of its spanning trees."""
    motes = draw(st.integers(min_motes, max_motes))
    density = draw(st.sampled_from([0, 0.05, 0.15, 0.4, 1]))
    rng = Random(draw(st.integers(0, 2**32)))
    tree = tuple((mote, rng.randrange(mote)) for mote in range(1, motes))
    graph = nx.gnp_random_graph(motes, density, seed=rng)
    graph.add_edges_from(tree)
    return graph, tree


def graphs(min_motes=1, max_motes=25):
    return graphs_with_tree(min_motes, max_motes).map(lambda pair: pair[0])


@st.composite
def link_tables(draw, max_motes=16):
    """Good, weak, one-way and interference-only links, not always connected."""
    motes = tuple(f"m{index}" for index in range(draw(st.integers(1, max_motes))))
    density = draw(st.sampled_from([0.2, 0.4, 0.9]))
    rng = Random(draw(st.integers(0, 2**32)))
    links, interference = {}, set()
    for a in motes:
        for b in motes:
            if a < b and rng.random() < density:
                for pair in ((a, b), (b, a)):
                    if pdr := rng.choice([0, 0.05, 0.1, 0.5, 0.8, 1, 1, 1]):
                        links[pair] = pdr
                    elif rng.random() < 0.3:
                        interference.add(pair)
    return Topology("drawn", motes, links, interference=frozenset(interference))


def table(text, interference=()):
    """A topology from words: `a-b` is perfect, `a-b:0.5` weak, `a>b:0.5` one-way."""
    links = {}
    for word in text.split():
        pair, _, pdr = word.partition(":")
        a, b = pair.replace(">", "-").split("-")
        links[a, b] = float(pdr or 1)
        if ">" not in pair:
            links[b, a] = links[a, b]
    motes = tuple(dict.fromkeys(mote for pair in links for mote in pair))
    return Topology("table", motes, links, interference=frozenset(interference))


def result(frame_slots=9, **places):
    """A result rooted at `a`, from `mote=(parent, slot)`."""
    motes = {mote: {"parent": parent, "slot": slot} for mote, (parent, slot) in places.items()}
    return {"format": 1, "root": "a", "frame_slots": frame_slots, "motes": motes}
