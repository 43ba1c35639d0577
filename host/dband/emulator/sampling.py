"""How far the time that the host gives each reading is from the time at which it was taken."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from dband.emulator import internals
from dband.emulator.hooks import Hooks
from dband.emulator.truth import quantile
from dband.runs.feed import Reading


class SamplingErrors:
    def __init__(self, ids: Mapping[str, int]) -> None:
        self._ids = ids
        self._taken_s: dict[internals.ReadingId, float] = {}
        self._errors_ms: Counter[int] = Counter()
        self._unknown = 0

    def hooks(self) -> Hooks:
        return internals.reading_hooks(self._note_taken)

    def _note_taken(self, reading: internals.ReadingId, true_us: float) -> None:
        self._taken_s[reading] = true_us / 1e6

    def note_delivered(self, reading: Reading) -> None:
        taken_s = self._taken_s.pop((self._ids.get(reading.mote, 0), reading.tag, reading.n), None)
        if reading.sampled_s is None:
            self._unknown += 1
        elif taken_s is not None:
            self._errors_ms[round(1000 * abs(reading.sampled_s - taken_s))] += 1

    def to_json(self) -> dict[str, Any]:
        shares = {"p50": 0.5, "p99": 0.99, "max": 1}
        figures = {name: quantile(self._errors_ms, share) for name, share in shares.items()}
        return figures | {"unknown": self._unknown}
