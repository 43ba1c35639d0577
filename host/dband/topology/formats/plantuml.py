"""A network map in PlantUML, as Zigbee2MQTT writes it. Other PlantUML is not read."""

import re

from dband.topology import graphs
from dband.topology.builder import Builder, quoted
from dband.topology.formats import rows

OPENING = re.compile(r"(?:\s*+'.*+\n)*+\s*+@startuml")
_CARD = re.compile(r"card (\w++) \[")
_ARROW = re.compile(r"(\w++) --> (\w++): *+(\d++)")


def read(text: str, builder: Builder) -> None:
    builder.format = "Zigbee2MQTT map"
    builder.prefers_labels = True
    edges, card = graphs.Edges(builder), None
    lines = enumerate(map(str.strip, rows.lines(text, builder)), 1)
    for builder.line, line in lines:
        if card and line == "]":
            card = None
        elif card:
            builder.labels.setdefault(card, line)
        elif opened := _CARD.fullmatch(line):
            builder.new_mote(card := opened[1])
        elif arrow := _ARROW.fullmatch(line):
            edges.add(arrow[1], arrow[2], {"lqi": arrow[3]}, directed=True)
        elif line and not line.startswith(("'", "@")):
            raise builder.error(f"of PlantUML, only Zigbee2MQTT's maps are read: {quoted(line)}")
    # The cards are sorted by name, but the coordinator is the root.
    order = sorted(builder.motes, key=lambda name: builder.labels.get(name) != "Coordinator")
    builder.motes = {name: place for place, name in enumerate(order)}
