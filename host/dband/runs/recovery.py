"""How long the network took to recover from each fault."""

from typing import Any

FAULTS = frozenset(("kill", "reboot", "start", "cut", "mend", "jam", "pause", "driver", "stranger"))
HOLD_S = 60.0
"""A recovery counts once it has held this long, or until the next fault or the run's end."""


class Recoveries:
    def __init__(self) -> None:
        self.faults: list[dict[str, Any]] = []
        self._open: list[tuple[float, dict[str, Any]]] = []
        self._healthy_since_s: float | None = None

    @property
    def pending(self) -> bool:
        """Whether anything depends on the network's health, which is costly to judge."""
        return bool(self._open)

    def fault(self, time_s: float, kind: str, motes: list[str], fields: dict[str, Any]) -> None:
        self.close(time_s)
        self._healthy_since_s = self._healthy_since_s if self._open else None
        fault = {"kind": kind, "motes": motes, "time_s": time_s, **fields, "recovery_s": None}
        self.faults.append(fault)
        self._open.append((time_s + (fields.get("duration_s") or 0), fault))

    def observe(self, time_s: float, healthy: bool) -> None:
        if self._healthy_since_s is not None and time_s - self._healthy_since_s >= HOLD_S:
            self.close(time_s, ended_before_s=time_s - HOLD_S)
        if not healthy:
            self._healthy_since_s = None
        elif self._healthy_since_s is None:
            self._healthy_since_s = time_s

    def close(self, time_s: float, ended_before_s: float | None = None) -> None:
        """If the network is healthy now, it has recovered from the faults that are over."""
        if self._healthy_since_s is None:
            return
        limit_s = time_s if ended_before_s is None else ended_before_s
        for end_s, fault in self._open:
            if end_s < limit_s:
                fault["recovery_s"] = round(max(0.0, self._healthy_since_s - end_s), 3)
        self._open = [(end_s, fault) for end_s, fault in self._open if end_s >= limit_s]
