"""Cooja's radio media in which a link follows from distance, with Cooja's formulas and defaults."""

import functools
import math
from collections.abc import Callable
from xml.etree.ElementTree import Element

from dband.topology import geometry
from dband.topology.builder import Builder
from dband.topology.geometry import Points

_NEAREST_M = 0.01
_NOISE_STEPS = [step / 8 for step in range(-40, 41)]  # In standard deviations.
_NOISE_WEIGHTS = [math.exp(-(step**2) / 2) for step in _NOISE_STEPS]


def _unit_disks(medium: Element, points: Points, builder: Builder, constant: bool = False) -> None:
    range_m = _range_m(medium, "", builder)
    sent, heard_at_edge = (_success(medium, end, builder) for end in ("tx", "rx"))
    for a, b, distance_m in geometry.pairs_within(points, range_m):
        share_of_loss = 1 if constant else min(distance_m / range_m, 1) ** 2
        builder.link(a, b, round(sent * (1 - share_of_loss * (1 - heard_at_edge)), 9), True)
    interference_m = _setting(medium, "interference_range", "0", builder)
    disturbed = 0
    for a, b, _ in geometry.pairs_within(points, interference_m) if interference_m > 0 else ():
        builder.interferes(a, b, both_ways=True)
        disturbed += 1
    builder.facts["interference_range_m"] = interference_m
    builder.facts["pairs_in_interference_range"] = disturbed


def _logistic_loss(medium: Element, points: Points, builder: Builder) -> None:
    range_m, sent = _range_m(medium, "20", builder), _success(medium, "tx", builder)
    at_range_dbm = _setting(medium, "rx_sensitivity", "-100", builder)
    half_heard_dbm = _setting(medium, "rssi_inflection_point", "-92", builder)
    exponent = _setting(medium, "path_loss_exponent", "3", builder)
    noise_db = _setting(medium, "awgn_sigma", "3", builder)
    if medium.findtext("enable_time_variation", "").strip().lower() == "true":
        builder.note("the medium varies over time, and its links were read as they start")
    for a, b, distance_m in geometry.pairs_within(points, range_m):
        if distance_m < range_m:
            decades = math.log10(max(distance_m, _NEAREST_M)) - math.log10(range_m)
            margin_db = at_range_dbm - 10 * exponent * decades - half_heard_dbm
            builder.link(a, b, round(sent * _heard(round(margin_db, 2), noise_db), 4), True)


@functools.lru_cache(maxsize=2**14)
def _heard(margin_db: float, noise_db: float) -> float:
    """The logistic curve, averaged over the Gaussian noise that Cooja adds to each frame."""
    return sum(
        weight * (1 + math.tanh((margin_db + step * noise_db) / 2)) / 2
        for step, weight in zip(_NOISE_STEPS, _NOISE_WEIGHTS, strict=True)
    ) / sum(_NOISE_WEIGHTS)


def _silence(medium: Element, points: Points, builder: Builder) -> None:
    builder.note("this radio medium carries nothing; --range links the motes by their positions")


def _range_m(medium: Element, default: str, builder: Builder) -> float:
    builder.facts["range_m"] = range_m = _setting(medium, "transmitting_range", default, builder)
    if range_m <= 0:
        raise builder.error("<transmitting_range> must be above 0")
    return range_m


def _success(medium: Element, end: str, builder: Builder) -> float:
    return builder.pdr(medium.findtext(f"success_ratio_{end}", "1"))


def _setting(medium: Element, tag: str, default: str, builder: Builder) -> float:
    return builder.number(medium.findtext(tag, default), f"<{tag}>")


BY_DISTANCE: dict[str, Callable[[Element, Points, Builder], None]] = {
    "UDGM": _unit_disks,
    "UDGMConstantLoss": functools.partial(_unit_disks, constant=True),
    "LogisticLoss": _logistic_loss,
    "SilentRadioMedium": _silence,
}
