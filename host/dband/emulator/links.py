"""Joins the devices' antennas as the topology says."""

import random
from collections.abc import Mapping

from dband.emulator.core.device import Device
from dband.emulator.core.medium import Link
from dband.emulator.settings import Settings
from dband.topology import Topology

# Plausible rather than modelled: the sensitivity at 1 Mbit/s, and a good link indoors.
_WEAKEST_DBM = -92
_STRONGEST_DBM = -57


def connect(
    topology: Topology, devices: Mapping[str, Device], settings: Settings
) -> dict[tuple[str, str], Link]:
    profile = settings.profile
    loss = 1 - (1 - settings.loss) * (1 - profile.loss)
    ratios = dict.fromkeys(sorted(topology.interference), (1.0, 1.0))
    ratios |= {pair: (pdr, loss) for pair, pdr in topology.links.items()}
    chance = random.Random(f"links {settings.seed}")
    links = {}
    for pair, (pdr, dropped) in ratios.items():
        source, target = (devices[name].antenna for name in pair)
        link = links[pair] = Link(source.address, target, pdr, dropped, profile.burst_share)
        typical_dbm = _WEAKEST_DBM + (_STRONGEST_DBM - _WEAKEST_DBM) * topology.links.get(pair, 0)
        link.rssi_dbm = typical_dbm + profile.rssi_spread_db * chance.uniform(-1, 1)
        source.links.append(link)
    return links
