"""Commands that a mote confirms. Each is numbered, and repeated until it is, or its time is up."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from zlib import crc32

from dband.runs.feed import Command, Outcome
from dband.runs.lines import Record, escape
from dband.runs.mote import State

TIMEOUT_S = 60.0
MOST_WAITING = 1000
_WAKES = 3  # a sleeping network has this many intervals more
_NUMBERS = 1 << 16
_AHEAD = 32  # unconfirmed commands to one mote
_REPEAT_S = 3.0
_LONGEST_REPEAT_S = 10.0  # each repeat draws a confirmation, which a congested relay must carry
_WHEN_FULL_S = 0.1
_LONGEST_PAUSE_S = 1.0  # a sleeping network stays full until its next wake

_CAUSES = {
    "no_receive": "its app defines no receive()",
    "app_failed": "its app did not load",
    "no_such_pin": "it cannot drive an LED on that pin",
}

Report = Callable[[Outcome], None]


@dataclass(eq=False)
class _Job:
    command: Command
    report: Report
    submitted_s: float
    n: int = 0
    sent_s: float | None = None
    due_s: float = 0.0
    repeat_s: float = _REPEAT_S


@dataclass(eq=False)
class _Conversation:
    """With one mote, which carries commands out in the order of their numbers."""

    session: int
    numbered: int = 0
    jobs: deque[_Job] = field(default_factory=deque)


class Commands:
    """A driver. `id_of` finds a mote by name, and `session` is a random number."""

    done = False

    def __init__(
        self, id_of: Callable[[str], int | None], session: int, timeout_s: float | None = None
    ) -> None:
        self._id_of = id_of
        self._session = session % _NUMBERS
        self._timeout_s = timeout_s
        self._wake_s = 0.0
        self._root_id: int | None = None
        self._running = False
        self._unaddressed: deque[_Job] = deque()
        self._conversations: dict[int, _Conversation] = {}
        self._typed: _Job | None = None
        self._rest_s = -math.inf
        self._pause_s = _WHEN_FULL_S
        self.waiting = 0

    def submit(self, now_s: float, command: Command, report: Report) -> None:
        if self.waiting >= MOST_WAITING:
            report(Outcome(command, False, f"{MOST_WAITING:,} commands are waiting already"))
        else:
            self.waiting += 1
            self._unaddressed.append(_Job(command, report, now_s))

    def expire(self, now_s: float) -> None:
        limit_s = self._timeout_s or TIMEOUT_S + _WAKES * self._wake_s
        self._give_up(now_s, now_s - limit_s, f"within {limit_s:g} s")

    def finish(self, now_s: float) -> None:
        self._give_up(now_s, math.inf, "before the run ended")

    def refuse_all(self, now_s: float, cause: str) -> None:
        for jobs in (self._unaddressed, *(talk.jobs for talk in self._conversations.values())):
            while jobs:
                self._end(now_s, jobs.popleft(), cause)

    def heard(self, now_s: float, record: Record) -> None:
        if self._root_id is None:
            self._root_id = record.id
        if record.event in ("boot", "hello"):
            self._introduced(now_s, record)
        elif record.event == "state" and record.id == self._root_id:
            self._running = State.read(record).running
        elif record.event == "confirm":
            self._confirmed(now_s, record)

    def next_line(self, now_s: float) -> str | None:
        """One at a time: if the root refused one and took the next, the mote would drop that."""
        if not self.waiting or not self._running or self._typed or now_s < self._rest_s:
            return None
        self._address()
        for mote_id, talk in self._conversations.items():
            for job in self._window(talk):
                if job.due_s <= now_s:
                    # The others go first next time, so that a dead mote holds up nobody.
                    self._conversations[mote_id] = self._conversations.pop(mote_id)
                    return self._type(now_s, mote_id, talk, job)
        return None

    def answered(self, now_s: float, line: str, answer: Record | None) -> None:
        """Any other refusal means that the line was garbled, and it is repeated like the lost."""
        job, self._typed = self._typed, None
        if job and answer and answer.text("cause") == "full":
            job.due_s, self._rest_s = now_s, now_s + self._pause_s
            self._pause_s = min(1.5 * self._pause_s, _LONGEST_PAUSE_S)
        else:
            self._pause_s = _WHEN_FULL_S
            if job:
                job.repeat_s = min(1.5 * job.repeat_s, _LONGEST_REPEAT_S)

    def _address(self) -> None:
        ids = {name: self._id_of(name) for name in {j.command.mote for j in self._unaddressed}}
        jobs, self._unaddressed = self._unaddressed, deque()
        for job in jobs:
            if (mote_id := ids[job.command.mote]) is None:
                self._unaddressed.append(job)
            else:
                self._conversation(mote_id).jobs.append(job)

    def _conversation(self, mote_id: int) -> _Conversation:
        return self._conversations.setdefault(mote_id, _Conversation(self._session))

    def _window(self, talk: _Conversation) -> list[_Job]:
        """Those that may be under way. Nothing goes with a reboot, which wipes a mote's memory."""
        window: list[_Job] = []
        for job in talk.jobs:
            reboots = window and "reboot" in (job.command.verb, window[0].command.verb)
            used_up = window and not job.n and talk.numbered == _NUMBERS - 1
            if reboots or used_up or len(window) == _AHEAD:
                break
            window.append(job)
        return window

    def _type(self, now_s: float, mote_id: int, talk: _Conversation, job: _Job) -> str:
        if not job.n:
            if talk.numbered == _NUMBERS - 1:
                talk.session, talk.numbered = (talk.session + 1) % _NUMBERS, 0
            job.n = talk.numbered = talk.numbered + 1
        job.sent_s, job.due_s = now_s, now_s + max(job.repeat_s, self._wake_s)
        words = "tell", mote_id, talk.session, job.n, talk.jobs[0].n, job.command.verb
        self._typed = job
        line = f"{' '.join(map(str, words))} {escape(job.command.data)}".rstrip()
        return f"{line} {crc32(line.encode()) & 0xFFFFFF:06x}"

    def _introduced(self, now_s: float, hello: Record) -> None:
        if hello.number("sleep"):
            self._wake_s = max(self._wake_s, (hello.number("interval_ms") or 0) / 1000)
        talk = self._conversations.get(hello.id)
        if talk and talk.jobs and hello.event == "boot":
            job = talk.jobs[0]
            if job.command.verb == "reboot" and job.sent_s is not None:
                self._end(now_s, talk.jobs.popleft(), None)  # its confirmation was lost with it

    def _confirmed(self, now_s: float, record: Record) -> None:
        talk = self._conversations.get(record.id)
        if talk is None or record.number("session") != talk.session:
            return
        for job in talk.jobs:
            if job.n and job.n == record.number("n"):
                talk.jobs.remove(job)
                cause = record.text("cause")
                refusal = _CAUSES.get(cause) or f"the mote could not carry it out ({cause})"
                self._end(now_s, job, None if record.number("ok") else refusal)
                break
        for job in self._window(talk):  # they are getting through, so there is no need to repeat
            if job.n > (record.number("n") or 0) and job.due_s > now_s:
                job.due_s = max(job.due_s, now_s + _REPEAT_S)

    def _give_up(self, now_s: float, submitted_before_s: float, when: str) -> None:
        if not self.waiting:
            return
        self._address()
        while self._unaddressed and self._unaddressed[0].submitted_s <= submitted_before_s:
            self._end(now_s, self._unaddressed.popleft(), f"no mote of that name was heard {when}")
        for talk in self._conversations.values():
            while talk.jobs and talk.jobs[0].submitted_s <= submitted_before_s:
                job = talk.jobs.popleft()
                unsent = job.sent_s is None
                what = "the network could not take it" if unsent else "it was not confirmed"
                self._end(now_s, job, f"{what} {when}")

    def _end(self, now_s: float, job: _Job, cause: str | None) -> None:
        self.waiting -= 1
        job.report(Outcome(job.command, cause is None, cause, now_s - job.submitted_s))
