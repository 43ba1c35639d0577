"""Warnings about a file as a whole: what went unused, and what the user will not expect."""

from collections import defaultdict
from collections.abc import Iterable

from dband.terminal import some_names
from dband.topology.builder import Builder, Pair, quoted
from dband.topology.model import Topology

_FLAGS = {"channel": "--channel", "range_m": "--range", "sensitivity_dbm": "--sensitivity"}
_HARDLY_A_LINK = 0.011
_TWO_WAY = "--two-way fills in each missing way back"


def add(topology: Topology, builder: Builder) -> None:
    _note_unused_values(topology, builder)
    _note_unused_flags(builder)
    _note_one_way_links(topology, builder)
    if 0 < (best := max(topology.links.values(), default=0)) < _HARDLY_A_LINK:
        builder.note(f"no link delivers more than {best:.1%}; are ratios marked as percentages?")


def _note_unused_values(topology: Topology, builder: Builder) -> None:
    unused, wanted = some_names(map(quoted, builder.unused)), builder.options.quality
    if wanted is not None and "quality" not in builder.heeded:
        there_are = f"; the file has {unused}" if unused else ""
        raise builder.error(f"--quality: no link has a value called {quoted(wanted)}{there_are}")
    if unused and "perfect" not in builder.heeded:
        perfect = set(topology.links.values()) == {1.0}
        outcome = "every link is perfect, with" if perfect else "links were read with"
        builder.note(f"{outcome} {unused} unused; --quality NAME takes the ratios from one")


def _note_unused_flags(builder: Builder) -> None:
    options = builder.options
    flags = [
        flag
        for option, flag in _FLAGS.items()
        if getattr(options, option) is not None and option not in builder.facts
    ]
    flags += [f"--read-as {word}" for word in options.read_as if word not in builder.heeded]
    if options.part is not None and "part" not in builder.heeded:
        flags.append("--part")
    for flag in flags:
        builder.note(f"{flag} does not apply to this file ({builder.format})")


def _note_one_way_links(topology: Topology, builder: Builder) -> None:
    links, root = topology.links, builder.options.root or topology.motes[0]
    two_way = [(a, b) for a, b in links if (b, a) in links]
    if len(two_way) == len(links):
        return
    cut_off = _reached(root, links) - _reached(root, two_way)
    advice = _TWO_WAY
    if all((b, a) in builder.links for a, b in links):
        advice = "the file has 0 for each way back, which --two-way does not overrule"
    if not two_way:
        builder.note(f"every link is one-way, so the root is cut off; {advice}")
    elif cut_off:
        names = some_names((quoted(name) for name in topology.motes if name in cut_off), 5)
        builder.note(f"one-way links cut {quoted(root)} off from {names}; {advice}")


def _reached(root: str, links: Iterable[Pair]) -> set[str]:
    neighbors = defaultdict(list)
    for a, b in links:
        neighbors[a].append(b)
        neighbors[b].append(a)
    reached, edge = {root}, {root}
    while edge:
        edge = {other for name in edge for other in neighbors[name]} - reached
        reached |= edge
    return reached
