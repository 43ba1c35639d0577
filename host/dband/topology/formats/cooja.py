"""Cooja simulations (.csc): their motes, and the links that their radio medium gives."""

from xml.etree.ElementTree import Element

from dband.topology.builder import Builder, quoted
from dband.topology.formats import cooja_media, positions
from dband.topology.quality import Sample
from dband.topology.samples import Samples, to_channel


def read(root: Element, builder: Builder) -> None:
    simulation = root.find("simulation")
    medium = root.find("simulation/radiomedium")
    if simulation is None or medium is None:
        raise builder.error("a Cooja file needs a <simulation> with a <radiomedium>")
    points = _read_motes(simulation, builder)
    builder.place(points)
    kind = _class_name(medium)
    builder.format = f"Cooja {kind}"
    if kind == "DirectedGraphMedium":
        _read_edges(medium, builder)
        return
    if unplaced := [name for name in builder.motes if name not in points]:
        raise builder.error(f"the mote {quoted(unplaced[0])} has no position")
    if builder.options.range_m is not None:
        positions.link_within_range(points, builder)
    elif kind in cooja_media.BY_DISTANCE:
        cooja_media.BY_DISTANCE[kind](medium, points, builder)
    else:
        raise builder.error(
            f"links are not worked out for the radio medium {quoted(kind)}; "
            "with --range, the motes' positions can still be used"
        )


def _class_name(element: Element) -> str:
    """The Java class that an element configures. Its package has changed over the years."""
    return (element.text or "").strip().rpartition(".")[2]


def _read_motes(simulation: Element, builder: Builder) -> dict[str, tuple[float, ...]]:
    points = {}
    # New files keep motes inside their type. Elsewhere, <mote> is only a reference.
    motes = [
        mote
        for child in simulation
        for mote in ([child] if child.tag == "mote" else child.findall("mote"))
        if child.tag in ("mote", "motetype")
    ]
    for number, mote in enumerate(motes, 1):
        name = (mote.findtext("interface_config/id") or str(number)).strip()
        builder.new_mote(name)
        for interface in mote.iterfind("interface_config"):
            if _class_name(interface) == "Position":
                points[name] = _position(interface, name, builder)
    return points


def _position(interface: Element, name: str, builder: Builder) -> tuple[float, ...]:
    compact = interface.find("pos")
    values = {child.tag: child.text for child in interface} if compact is None else compact.attrib
    return tuple(
        builder.number(values.get(axis, "0" if axis == "z" else ""), f"{axis} of {quoted(name)}")
        for axis in "xyz"
    )


def _read_edges(medium: Element, builder: Builder) -> None:
    samples = Samples(builder)
    ratios: dict[tuple[str, str, int | None], float] = {}
    for edge in medium.iterfind("edge"):
        sender = _end(edge.findtext("source") or edge.findtext("src"), builder)
        receiver = _end(edge.findtext("dest/radio") or edge.findtext("dest"), builder)
        channel = to_channel(edge.findtext(".//channel", "").strip(), builder)
        ratios[sender, receiver, channel] = builder.pdr(edge.findtext(".//ratio", "1"))
    for (sender, receiver, channel), pdr in ratios.items():
        samples.add(Sample(sender, receiver, pdr), channel)
    samples.link(missing_is_lost=True)


def _end(written: str | None, builder: Builder) -> str:
    """The mote at one end of an edge. The oldest files put its type before its id."""
    name = (written or "").strip().rpartition(" ")[2]
    if name not in builder.motes:
        raise builder.error(f"an <edge> names the mote {quoted(name)}, which the file lacks")
    return name
