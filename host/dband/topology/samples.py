"""Links that were measured many times, or on many channels, reduced to one ratio each."""

import functools
import re
import statistics
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime

from dband.topology.builder import Builder, Pair, quoted
from dband.topology.quality import Sample

_BURST_S = 2  # Receivers stamp one burst up to this far apart.
_UNIX_TIME = re.compile(r"(\d{10})(?:\d{3}|[.,]\d+)?")  # In seconds or milliseconds.

Moment = int | str
"""Seconds where the time is in ISO or Unix form, and else the time as written."""


@dataclass(slots=True)
class _Tally:
    total: float = 0.0
    weight: float = 0.0
    moments: list[Moment] = field(default_factory=list)


Channel = dict[Pair, _Tally]


class Samples:
    """Measurements of links, by channel. The channel None serves links that have no other."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._channels: dict[int | None, Channel] = defaultdict(dict)
        self._count = 0

    def add(self, sample: Sample, channel: int | None = None, time: str = "") -> None:
        tally = self._channels[channel].get(sample[:2])
        if tally is None:
            tally = self._channels[channel][sample[:2]] = _Tally()
            self._count += 1
            self._builder.limit_links(self._count)
        tally.total += sample.value * sample.weight
        tally.weight += sample.weight
        tally.moments.append(_moment(time))

    def __len__(self) -> int:
        return self._count

    def most_rows(self) -> int:
        return max(map(_most_rows, self._channels.values()), default=0)

    def are_sweeps(self) -> bool:
        """Whether all links were tried in turn, so that a missing row is a burst that was lost."""
        if chosen := self._builder.choice("sweeps", "reports"):
            return chosen == "sweeps"
        if not self._lacks_rows():
            return False
        heard = self._when_heard()
        timed = any(moment != "" for rows in heard.values() for _, moment in rows)
        sweeps = _rare_links_keep_step(heard) if timed else self.most_rows() == 1
        self._builder.note(
            "the rows come in sweeps, so a missing row counts as lost; "
            "--read-as reports averages only the rows that are there"
            if sweeps
            else "the rows show no sweeps, so each link is the mean of its own rows; "
            "--read-as sweeps counts a missing row as lost"
        )
        return sweeps

    def link(self, missing_is_lost: bool, to_pdr: Callable[[float], float] = float) -> None:
        """Add each link with its mean over the chosen channels."""
        self._builder.line = None
        unnumbered = self._channels.pop(None, {})
        numbered = {pair for links in self._channels.values() for pair in links}
        chosen = self._chosen_channels(bool(unnumbered))
        means = _means([unnumbered], missing_is_lost, to_pdr)
        means = {pair: mean for pair, mean in means.items() if pair not in numbered}
        for (sender, receiver), mean in (means | _means(chosen, missing_is_lost, to_pdr)).items():
            self._builder.link(sender, receiver, round(mean, 9))

    def _when_heard(self) -> dict[Pair, set[tuple[int | None, Moment]]]:
        heard: dict[Pair, set[tuple[int | None, Moment]]] = defaultdict(set)
        for channel, links in self._main_channels().items():
            for pair, tally in links.items():
                heard[pair].update((channel, moment) for moment in tally.moments)
        return heard

    def _lacks_rows(self) -> bool:
        """Whether some link has fewer rows than it would have had if all had been heard."""
        channels = self._main_channels().values()
        pairs = {pair for links in channels for pair in links}
        rows = sum(len(tally.moments) for links in channels for tally in links.values())
        return rows < len(pairs) * sum(map(_most_rows, channels))

    def _main_channels(self) -> dict[int | None, Channel]:
        alone = len(self._channels) == 1
        return {key: links for key, links in self._channels.items() if key is not None or alone}

    def _chosen_channels(self, has_default: bool) -> list[Channel]:
        builder = self._builder
        present = sorted(channel for channel in self._channels if channel is not None)
        if present:
            builder.facts["channels"] = present
        wanted = builder.options.channel
        if wanted is None:
            return [self._channels[channel] for channel in present]
        builder.facts["channel"] = wanted
        if wanted in present:
            return [self._channels[wanted]]
        if present or not has_default:
            listed = ", ".join(map(str, present)) or "none"
            raise builder.error(f"nothing was measured on channel {wanted}; channels: {listed}")
        return []


def to_channel(cell: str, builder: Builder) -> int | None:
    if not cell:
        return None
    channel = builder.number(cell, "the channel")
    if not channel.is_integer():
        raise builder.error(f"the channel must be a whole number, not {quoted(cell)}")
    return int(channel) if channel >= 0 else None


def _means(
    channels: list[Channel], missing_is_lost: bool, to_pdr: Callable[[float], float]
) -> dict[Pair, float]:
    ratios: dict[Pair, list[float]] = defaultdict(list)
    for links in channels:
        # The link heard most often shows how many sweeps there were.
        sweeps = _most_rows(links)
        for pair, tally in links.items():
            share_heard = len(tally.moments) / sweeps if missing_is_lost else 1
            ratios[pair].append(to_pdr(tally.total / tally.weight) * share_heard)
    if missing_is_lost:
        return {pair: sum(values) / len(channels) for pair, values in ratios.items()}
    return {pair: statistics.fmean(values) for pair, values in ratios.items()}


def _most_rows(links: Channel) -> int:
    return max((len(tally.moments) for tally in links.values()), default=0)


def _rare_links_keep_step(heard: dict[Pair, set[tuple[int | None, Moment]]]) -> bool:
    """In a sweep, a weak link is heard only while a better one is: its sender's, or the best."""
    ranked = sorted(heard, key=lambda pair: len(heard[pair]))
    best_of = {pair[0]: heard[pair] for pair in ranked}
    best = heard[ranked[-1]]
    in_step = [
        any(
            (channel, near) in better
            for better in (best_of[sender], best)
            if len(better) > len(rows)
            for near in _around(moment)
        )
        for (sender, _), rows in heard.items()
        if len(rows) < len(best)
        for channel, moment in rows
    ]
    return 2 * sum(in_step) > len(in_step)


def _around(moment: Moment) -> range | list[str]:
    if isinstance(moment, str):
        return [moment]
    return range(moment - _BURST_S, moment + _BURST_S + 1)


@functools.lru_cache(maxsize=64)
def _moment(time: str) -> Moment:
    if unix := _UNIX_TIME.fullmatch(time):
        return int(unix[1])
    try:
        return int(datetime.fromisoformat(time).replace(tzinfo=UTC).timestamp())
    except ValueError:
        return time
