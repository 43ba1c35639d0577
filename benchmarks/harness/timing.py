"""Turns a tape into the microseconds that an ESP32 would spend on each activity."""

from collections import defaultdict

import numpy as np

from harness import accounts
from harness.accounts import Account
from harness.interpreters import run_native
from harness.taping import Tape, constant

ESP32_PYSTONES_PER_S = 1450
"""The middle of the 1,200 to 1,700 that users have published."""
_PLAYS = 7


class Timing:
    """Every play does the same work, so the median over plays drops each interruption."""

    def __init__(self, tape: Tape) -> None:
        plays = []
        for _ in range(_PLAYS):
            run_native(tape.folder, f"import spending; spending.Stopwatch().play({tape.seed})")
            log = accounts.read_log(tape.folder)
            plays.append(log[:, 1])
        spent_us, self.events = np.array(plays), accounts.events(log)
        entries = accounts.file_entries(log)
        raw_us: dict[Account, list[float]] = defaultdict(list)
        rows: dict[Account, list[list[int]]] = defaultdict(list)
        for entry in entries:
            raw_us[entry.account].append(float(np.median(spent_us[:, entry.rows].sum(axis=1))))
            rows[entry.account].append(entry.rows)

        idle_us, entering_us, leaving_us, lap_us = (
            sum(raw_us[name, ""]) / sum(map(len, rows[name, ""]))
            for name in ("before idle", "before empty", "empty", "before yardstick")
        )
        harness_us = dict.fromkeys(accounts.WATCHED, entering_us) | {"leave": leaving_us}
        self.pystones_per_s = 1e6 * constant("yardstick", "PYSTONES_PER_LAP") / (lap_us - idle_us)
        scale = self.pystones_per_s / ESP32_PYSTONES_PER_S
        self._us: dict[Account, list[float]] = {
            account: [
                scale * (us - sum(harness_us.get(self.events[row], idle_us) for row in numbers))
                for us, numbers in zip(amounts, rows[account], strict=True)
            ]
            for account, amounts in raw_us.items()
        }

    def total_us(self, activity: str, kind: str = "") -> float:
        return sum(self._us.get((activity, kind), ()))

    def p99_us(self, activity: str, kind: str) -> float:
        return float(np.percentile(self._us[activity, kind], 99))
