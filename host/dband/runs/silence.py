"""Who has stopped reporting, and which relay to look at."""

import math

from dband.runs.mote import Mote, silence_limit_s
from dband.runs.roster import Roster

_WIRED_LIMIT_S = 50  # a mote on a cable prints its counters every 30 s


class Silence:
    def __init__(self, roster: Roster) -> None:
        self.deadline_s = math.inf
        """No mote falls silent before this."""
        self._roster = roster
        self._listening_s = 0.0
        self._beat_s: int | None = None
        self._attached_late = False

    def listen(self, time_s: float, attached_late: bool) -> None:
        """Nothing could have been heard until now, so nobody has been silent."""
        self._listening_s, self._attached_late = time_s, attached_late
        self.reconsider(time_s)

    def stop_listening(self) -> None:
        self._listening_s = math.inf

    def reconsider(self, time_s: float) -> None:
        """Motes have been added, or have told their beat."""
        self.deadline_s = min(self.deadline_s, time_s)

    def limit_s(self, mote: Mote) -> float:
        """How long it may go unheard. Released boards may do so for ever."""
        if mote.wired and mote.beat_s is not None:
            return max(_WIRED_LIMIT_S, silence_limit_s(mote.beat_s) if mote.sleeps else 0)
        beat_s = mote.beat_s if mote.hello or mote.wired else self._beat_s
        if beat_s is None:
            return math.inf
        # A network that was there before us has nothing left to wait for, and has been asked.
        unheard = mote.heard_s is None and self._attached_late
        return silence_limit_s(beat_s) - (beat_s if unheard else 0)

    def overdue(self) -> list[Mote]:
        """Those whose time is up at `deadline_s`, which then moves on."""
        motes = self._roster.motes.values()
        self._beat_s = max((m.beat_s for m in motes if m.beat_s is not None), default=None)
        due_s = {
            mote: max(self._listening_s, mote.heard_s or 0) + self.limit_s(mote)
            for mote in motes
            if (mote.live or mote.unplugged) and not mote.silent and self._roster.expects(mote)
        }
        overdue = [mote for mote, time_s in due_s.items() if time_s <= self.deadline_s]
        self.deadline_s = min((t for t in due_s.values() if t > self.deadline_s), default=math.inf)
        return overdue


def behind(roster: Roster, mote: Mote, silent: set[str]) -> str | None:
    """The silent mote nearest the root on this one's last path, or else its last parent."""
    path: list[Mote] = []
    above = mote
    while above.last_parent is not None and (parent := roster.with_id(above.last_parent)):
        if parent is mote or parent in path:
            break
        path.append(above := parent)
    culprits = [each.name for each in path if each.name in silent]
    if culprits:
        return culprits[-1]
    return None if mote.last_parent is None else roster.name_of(mote.last_parent)
