"""Short ways to set up, watch and read emulated networks."""

from dataclasses import replace

import networkx as nx
from dband.emulator import Settings
from dband.emulator.emulation import Emulation
from dband.emulator.internals import firmware_of
from dband.runs import lines
from dband.topology import from_graph


def named(graph):
    return from_graph(nx.relabel_nodes(graph, str))


class Scene(Emulation):
    """An emulation that keeps every record, and can act at given seconds."""

    def __init__(self, topology, **settings):
        topology = named(topology) if isinstance(topology, nx.Graph) else topology
        super().__init__(topology, Settings(**settings))
        self.records = []
        self.actions = {}
        for device in self.devices.values():
            device.print_line = self._keep

    def _keep(self, time_s, name, raw):
        self.print_line(time_s, name, raw)
        if record := lines.parse(raw):
            self.records.append((time_s, name, record))

    def configure(self, name, /, **changes):
        self.configs[name] = replace(self.configs[name], **changes)

    def mote(self, name):
        return firmware_of(self.devices[name])

    def hear(self, name, frame, address):
        runner = self.devices[name].main.runner
        runner.loop.dispatcher.hear(bytearray(frame), len(frame), address, runner.log.now_ms)

    def type_at(self, time_s, name, text):
        self.actions[time_s] = lambda: self.devices[name].type(text)

    def play(self, every_second=None):
        def step(time_s, recorder):
            self.actions.get(time_s, lambda: None)()
            if every_second:
                every_second(time_s, recorder)

        self.result = self.run(step)
        return self.result

    def said(self, event, name=None, after_s=0):
        return [
            record
            for time_s, mote, record in self.records
            if record.event == event and name in (None, mote) and time_s >= after_s
        ]


def is_whole(result, motes):
    return result["formed"] and result["valid"] and len(result["motes"]) == motes


def all_arrived(result):
    traffic = result["traffic"]
    return traffic["delivered"] == traffic["generated"] > 0 and traffic["duplicates"] == 0
