"""A mote's `stats` lines, summed over the run."""

from collections import Counter
from typing import NamedTuple

from dband.runs.lines import TICKS_PERIOD_MS, Record

_GAUGES = ("queued", "free", "gc_us")
_KEPT_SAMPLES = 64
_SHORTEST_SPAN_S = 10


class _Sample(NamedTuple):
    time_s: float
    uptime_s: int
    awake_ms: int


class RadioTime(NamedTuple):
    share: float
    since_boot: bool
    """With only one report to go by, it includes the time awake after a start."""


class Counters:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        """Over this run, summed across reboots."""
        self.gauges: dict[str, int] = {}
        self.received_s = 0.0
        """When its count of frames received last moved, or could not yet have."""
        self._last: dict[str, int] | None = None
        self._tag: int | None = None
        self._samples: list[_Sample] = []

    def restart(self) -> None:
        self._last, self._tag = {}, None

    def read(self, time_s: float, record: Record) -> None:
        stats = {key: n for key in record.fields if (n := record.number(key)) is not None}
        self.gauges = {key: stats.pop(key) for key in _GAUGES if key in stats}
        tag = stats.pop("tag", None)
        # Counts from before the host listened belong to no run.
        before = stats if self._last is None else self._last
        fallen = {key for key, count in stats.items() if count < before.get(key, 0)}
        if self._tag not in (None, tag) or fallen - {"awake_ms"}:
            before = {}
        self.counts.update(
            {key: (count - before.get(key, 0)) % TICKS_PERIOD_MS for key, count in stats.items()}
        )
        if before is stats or not stats.get("rx") or stats["rx"] != before.get("rx"):
            self.received_s = time_s
        self._last, self._tag = stats, tag
        if "awake_ms" in stats:
            self._sample(time_s)

    def radio_on(self, since_s: float) -> RadioTime | None:
        """The share of the time since then, as nearly as the reports allow."""
        if not self._samples:
            return None
        last = self._samples[-1]
        if usable := [s for s in self._samples if s.uptime_s < last.uptime_s - _SHORTEST_SPAN_S]:
            first = min(usable, key=lambda sample: abs(sample.time_s - since_s))
            awake_ms, uptime_s = last.awake_ms - first.awake_ms, last.uptime_s - first.uptime_s
        else:
            totals = self._last or {}
            awake_ms, uptime_s = totals.get("awake_ms", 0), totals.get("uptime_s", 0)
        return RadioTime(min(1.0, awake_ms / 1000 / uptime_s), not usable) if uptime_s else None

    def _sample(self, time_s: float) -> None:
        """Only the newest is kept of those that lie close together, for the run's length."""
        samples = self._samples
        samples.append(_Sample(time_s, self.counts["uptime_s"], self.counts["awake_ms"]))
        if len(samples) > _KEPT_SAMPLES:
            inner = range(1, len(samples) - 1)
            del samples[min(inner, key=lambda at: samples[at + 1].time_s - samples[at - 1].time_s)]
