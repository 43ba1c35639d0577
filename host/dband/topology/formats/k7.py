"""K7 connectivity traces, and any other link table with a time or a channel column."""

from collections import defaultdict
from dataclasses import dataclass

from dband.topology.builder import Builder, quoted
from dband.topology.formats import rows
from dband.topology.formats.rows import Header

Pair = tuple[str, str]


@dataclass(slots=True)
class _Tally:
    rows: int = 0
    total: float = 0.0


class Samples:
    """Repeated measurements of links, by channel. The channel None stands for every channel."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._channels: dict[int | None, dict[Pair, _Tally]] = defaultdict(dict)
        self._count = 0

    def add(self, sender: str, receiver: str, channel: int | None, pdr: float) -> None:
        tally = self._channels[channel].get((sender, receiver))
        if tally is None:
            self._builder.mote(sender)
            self._builder.mote(receiver)
            tally = self._channels[channel][sender, receiver] = _Tally()
            self._count += 1
            self._builder.limit_links(self._count)
        tally.rows += 1
        tally.total += pdr

    def link_means(self) -> int:
        """Add each link's mean over the chosen channels, and return the number of sweeps."""
        builder = self._builder
        builder.line = None
        everywhere = self._channels.pop(None, {})
        chosen = self._chosen_channels(bool(everywhere))
        # A burst that a mote missed leaves no row. The link heard most often shows how many
        # bursts there were; timestamps cannot, as they differ within one burst.
        sweeps = [max(tally.rows for tally in links.values()) for links in chosen]
        means: dict[Pair, float] = defaultdict(float)
        for links, count in zip(chosen, sweeps, strict=True):
            for pair, tally in links.items():
                means[pair] += tally.total / count / len(chosen)
        by_channel = {pair for links in self._channels.values() for pair in links}
        sweeps.append(max((tally.rows for tally in everywhere.values()), default=0))
        for pair, tally in everywhere.items():
            if pair not in by_channel:
                means[pair] = tally.total / sweeps[-1]
        for (sender, receiver), mean in means.items():
            builder.link(sender, receiver, round(mean, 9))
        return max(sweeps)

    def _chosen_channels(self, has_default: bool) -> list[dict[Pair, _Tally]]:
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


def read(text: str, header: Header, builder: Builder) -> None:
    builder.format = "K7 trace"
    src, dst, pdr = (header.columns[column] for column in ("src", "dst", "pdr"))
    column, percent = header.columns.get("channel"), header.percent
    samples = Samples(builder)
    for cells in rows.body(text, header, builder):
        channel = None if column is None else to_channel(cells[column], builder)
        samples.add(cells[src], cells[dst], channel, builder.pdr(cells[pdr], percent))
    builder.facts["sweeps"] = sweeps = samples.link_means()
    if sweeps > 1 and "node_count" not in text[: rows.MAX_LINE_CHARACTERS]:
        builder.note(f"read as a trace of {sweeps} sweeps, in which a missing row counts as lost")


def to_channel(cell: str, builder: Builder) -> int | None:
    if not cell:
        return None
    channel = builder.number(cell, "the channel")
    if not channel.is_integer():
        raise builder.error(f"the channel must be a whole number, not {quoted(cell)}")
    return int(channel) if channel >= 0 else None
