"""Events that come by radio may be repeated, and overtake each other when a mote changes parent."""

from collections import deque
from typing import Literal

from dband.runs.wrapped import Relayed

SERIALS = 1 << 24
_REMEMBERED = 256
_SAME_MOMENT_S = 1.0
# Within each group, an event makes those before it out of date. Parts of one list share a date.
_GROUPS = {"state": "state", "stats": "stats", "links": "links", "battery": "battery"}


class Ordering:
    """Of one mote's events."""

    def __init__(self) -> None:
        self.tag: int | None = None
        """Of its present boot."""
        self._past_tags: deque[int] = deque(maxlen=4)
        self._seen: deque[tuple[int, int]] = deque(maxlen=_REMEMBERED)
        self._newest: dict[str, int] = {}
        self._newest_s = float("-inf")

    def judge(
        self, event: Relayed, time_s: float | None, held: bool
    ) -> Literal["repeat", "stale", "fresh"]:
        """`time_s` is when it happened, if that is known."""
        if (event.tag, event.serial) in self._seen:
            return "repeat"
        self._seen.append((event.tag, event.serial))
        if event.tag != self.tag:
            if self.tag is not None and self._is_of_the_past(event, time_s, held):
                return "stale"
            if self.tag is not None:
                self._past_tags.append(self.tag)
            self.tag, self._newest = event.tag, {}
        if time_s is not None:
            self._newest_s = max(self._newest_s, time_s)
        return "fresh" if self._is_newest(event) else "stale"

    def _is_of_the_past(self, event: Relayed, time_s: float | None, held: bool) -> bool:
        if time_s is None:
            return held or event.tag in self._past_tags
        if event.tag in self._past_tags:
            return time_s < self._newest_s + _SAME_MOMENT_S
        return time_s < self._newest_s

    def _is_newest(self, event: Relayed) -> bool:
        group = _GROUPS.get(event.record.event)
        if group is None:
            return True
        serial = event.serial - (event.record.number("part") or 0)
        if 0 < (self._newest.get(group, serial) - serial) % SERIALS < SERIALS // 2:
            return False
        self._newest[group] = serial
        return True
