"""Lets the root print each record once.

A mote that changes parent sends its unanswered records again, and the old parent may deliver its
copies much later. So the root remembers which numbers it has seen, as ranges.
"""

from mote.limits import MAX_MOTES
from mote.platform.log import Log
from mote.transport.records import identify
from mote.transport.tunables import MOST_RANGES


class Duplicates:
    def __init__(self, log: Log) -> None:
        self._log = log
        # By origin and boot: a flat (first, last, first, last ...) tuple, or a count if none is
        # missing. When the recent table fills it becomes the older one, which sheds past boots.
        self._recent: dict[int, tuple[int, ...] | int] = {}
        self._older: dict[int, tuple[int, ...] | int] = {}

    def is_new(self, record: bytes) -> bool:
        origin, tag, number = identify(record)
        source = origin << 16 | tag
        seen = self._recent.get(source) or self._older.pop(source, 0)
        if source not in self._recent and len(self._recent) >= MAX_MOTES:
            self._log.warn("limit what=motes max=%d" % MAX_MOTES)
            self._older, self._recent = self._recent, {}
        self._recent[source] = seen
        if isinstance(seen, int):
            if number == seen:
                self._recent[source] = seen + 1
            if number <= seen:
                return number == seen
            seen = (0, seen - 1) if seen else ()
        at = 0
        while at < len(seen) and seen[at + 1] < number:
            at += 2
        if at < len(seen) and seen[at] <= number:
            return False
        before, after = seen[:at], seen[at:]
        before = before[:-1] if before and before[-1] == number - 1 else before + (number,)
        after = after[1:] if after and after[0] == number + 1 else (number,) + after
        seen = before + after
        # Forgetting the oldest range risks a duplicate. Closing a gap would risk a loss.
        self._recent[source] = seen[-2 * MOST_RANGES :]
        return True
