"""The links between the devices' antennas, and how they change over seconds and hours."""

import math
import random
from collections.abc import Mapping

from dband.emulator.core.device import Device
from dband.emulator.core.kernel import Kernel
from dband.emulator.core.medium import Link
from dband.emulator.profile import Profile
from dband.emulator.settings import Settings
from dband.topology import Topology

# Plausible rather than modelled: the sensitivity at 1 Mbit/s, and a good link indoors.
_WEAKEST_DBM = -92
_STRONGEST_DBM = -57
_DB_PER_LOG_ODDS = 1.5  # so a link goes from 10% to 90% within 7 dB
_BEST_ODDS = 1000  # those of a link that is given as perfect
_WANDER_STEP_US = 60e6


def connect(
    topology: Topology, devices: Mapping[str, Device], settings: Settings
) -> dict[tuple[str, str], Link]:
    profile = settings.profile
    loss = 1 - (1 - settings.loss) * (1 - profile.loss)
    ratios = dict.fromkeys(sorted(topology.interference), (1.0, 1.0))
    ratios |= {pair: (pdr, loss) for pair, pdr in topology.links.items()}
    chance = random.Random(f"links {settings.seed}")
    links = {}
    paths: dict[frozenset[str], list[Link]] = {}
    for pair, (pdr, dropped) in ratios.items():
        source, target = (devices[name].antenna for name in pair)
        link = links[pair] = Link(source.address, target, pdr, dropped, profile.burst_share)
        typical_dbm = _WEAKEST_DBM + (_STRONGEST_DBM - _WEAKEST_DBM) * topology.links.get(pair, 0)
        link.rssi_dbm = typical_dbm + profile.rssi_spread_db * chance.uniform(-1, 1)
        source.links.append(link)
        paths.setdefault(frozenset(pair), []).append(link)
    if profile.fade_share or profile.link_wander_db:
        kernel = next(iter(devices.values())).kernel
        for both_ways in paths.values():
            Path(kernel, both_ways, profile, chance).start()
    return links


class Path:
    """The way between two motes. It fades and wanders alike in both directions."""

    def __init__(
        self, kernel: Kernel, links: list[Link], profile: Profile, chance: random.Random
    ) -> None:
        self._kernel = kernel
        self._usual = [(link, link.pdr, link.rssi_dbm) for link in links]
        self._profile = profile
        self._chance = chance
        self._is_faded = False
        self._gain_db = 0.0

    def start(self) -> None:
        if self._profile.fade_share:
            self._fade(self._chance.random() < self._profile.fade_share)
        if self._profile.link_wander_db:
            self._wander()

    def _fade(self, is_faded: bool) -> None:
        self._is_faded = is_faded
        self._apply()
        share, mean_us = self._profile.fade_share, 1e6 * self._profile.fade_mean_s
        if share < 1:
            mean_us *= 1 if is_faded else (1 - share) / share
            until_us = self._kernel.now_us + mean_us * self._chance.expovariate(1)
            self._kernel.schedule(until_us, (self._fade, not is_faded))

    def _wander(self, _: None = None) -> None:
        """A random walk that is drawn back to the topology's own figure, where it starts."""
        self._apply()
        kept = math.exp(-_WANDER_STEP_US / (3600e6 * self._profile.link_wander_hours))
        spread_db = self._profile.link_wander_db * math.sqrt(1 - kept**2)
        self._gain_db = self._chance.gauss(kept * self._gain_db, spread_db)
        self._kernel.schedule(self._kernel.now_us + _WANDER_STEP_US, (self._wander, None))

    def _apply(self) -> None:
        for link, pdr, rssi_dbm in self._usual:
            if self._gain_db:
                odds = pdr / max(1 - pdr, 1 / _BEST_ODDS)
                odds *= math.exp(min(50, self._gain_db / _DB_PER_LOG_ODDS))
                pdr = odds / (1 + odds)
            link.set_ratio(0.0 if self._is_faded else pdr)
            link.rssi_dbm = rssi_dbm + self._gain_db
