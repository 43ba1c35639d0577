"""The messages of `--send` and its like.

They become confirmed commands. A released root knows none, and is handed them one at a time.
"""

import queue
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, BinaryIO, NamedTuple

from dband.errors import InputError
from dband.runs import lines
from dband.runs.feed import MAX_COMMAND_BYTES, Command, Submit
from dband.runs.mote import Mote

MAX_BYTES = MAX_COMMAND_BYTES
_ROLL_CALL_S = 5.0  # before a message for all, so that the motes are known
_STRAGGLERS_S = 20.0
_ANSWER_S = 10.0
_WHEN_FULL_S = 0.5
_KEPT_FAILURES = 20


class Message(NamedTuple):
    to: str | None
    """None is for all motes."""
    data: bytes

    @classmethod
    def checked(cls, to: str | None, data: bytes) -> "Message":
        if not 1 <= len(data) <= MAX_BYTES:
            raise InputError(f"a message holds 1 to {MAX_BYTES} bytes, not {len(data)}")
        return cls(to, data)


class Downlink:
    def __init__(self, messages: Iterable[Message] = (), timeout_s: float | None = None) -> None:
        self.timeout_s = timeout_s
        """For a confirmation."""
        self._running_s: float | None = None
        self.failures: list[str] = []
        self._waiting = list(messages)
        self._typed: queue.Queue[bytes] = queue.Queue(16)
        self._in_flight: Message | None = None
        self._next_s = 0.0
        self._accepted = self._failed = 0
        self._arrived: Counter[str] = Counter()

    def follow(self, stream: BinaryIO) -> None:
        """Also send each line of a stream: a mote or `*`, a tab or space, and the text."""

        def read() -> None:
            while line := stream.readline():
                self._typed.put(line.rstrip(b"\r\n"))

        threading.Thread(target=read, daemon=True).start()

    def tick(
        self, now_s: float, motes: Mapping[str, Mote], root: str, type_line: Callable[[str], None]
    ) -> None:
        if now_s < self._next_s:
            return
        if self._in_flight:
            # It may have gone all the same, so a second try could deliver it twice.
            self._fail(self._in_flight, "the root did not answer")
            self._in_flight = None
        if not self._typed.empty() and len(self._waiting) < self._typed.maxsize:
            self._read_typed(self._typed.get(), motes)
        message = next((each for each in self._waiting if _can_hear(each, motes, root)), None)
        if message:
            self._waiting.remove(message)
            self._in_flight, self._next_s = message, now_s + _ANSWER_S
            target = "all" if message.to is None else motes[message.to].id
            type_line(f"send {target} {lines.escape(message.data)}")

    def forward(self, now_s: float, motes: Mapping[str, Mote], root: str, submit: Submit) -> None:
        """Hand the messages on as commands, in their order, once the root has a slot."""
        if not motes[root].state.running:
            return
        if self._running_s is None:
            self._running_s = now_s
        while not self._typed.empty() and len(self._waiting) < self._typed.maxsize:
            self._read_typed(self._typed.get(), None)
        while self._waiting:
            to, data = self._waiting[0]
            names = _everyone(motes, root, now_s - self._running_s) if to is None else [to]
            if not names:
                return
            del self._waiting[0]
            for name in names:
                submit(Command(name, "app", data))

    def heard(self, now_s: float, mote: str, from_root: bool, record: lines.Record) -> None:
        if record.event == "down":
            self._arrived[mote] += 1
        elif record.event == "command" and from_root and self._in_flight:
            message, self._in_flight, self._next_s = self._in_flight, None, now_s
            if record.number("ok"):
                self._accepted += 1
            elif record.text("cause") == "full":
                self._waiting.insert(0, message)
                self._next_s = now_s + _WHEN_FULL_S
            else:
                self._fail(message, f"the root refused it ({record.text('cause')})")

    def finish(self) -> dict[str, Any]:
        if self._in_flight:
            self._fail(self._in_flight, "the root did not answer")
        while not self._typed.empty():
            self._read_typed(self._typed.get(), None)
        for message in self._waiting:
            self._fail(message, "the run ended before the network could take it")
        return {"accepted": self._accepted, "failed": self._failed, "arrived": dict(self._arrived)}

    def _read_typed(self, line: bytes, motes: Mapping[str, Mote] | None) -> None:
        if not line.strip():
            return
        to, _, data = line.partition(b"\t" if b"\t" in line else b" ")
        message = Message(None if to == b"*" else to.decode(errors="replace"), data)
        try:
            if motes and message.to is not None and message.to not in motes:
                raise InputError("no mote has that name")
            self._waiting.append(Message.checked(*message))
        except InputError as error:
            self._fail(message, str(error))

    def _fail(self, message: Message, cause: str) -> None:
        self._failed += 1
        if len(self.failures) < _KEPT_FAILURES:
            text = message.data[:MAX_BYTES].decode(errors="replace")
            self.failures.append(f"{text!r} was not sent to {message.to or 'all'}: {cause}")


def _everyone(motes: Mapping[str, Mote], root: str, waited_s: float) -> list[str]:
    """All but the root, or nobody while more may yet turn up."""
    others = [mote for name, mote in motes.items() if mote.id is not None and name != root]
    settled = all(mote.state.running for mote in others)
    if waited_s < (_ROLL_CALL_S if settled else _STRAGGLERS_S):
        return []
    return [mote.name for mote in others]


def _can_hear(message: Message, motes: Mapping[str, Mote], root: str) -> bool:
    """Hold a message until its hearers have slots. Of motes on no port, nothing can be known."""
    if message.to is not None and (message.to not in motes or motes[message.to].id is None):
        return False
    if message.to is None:
        hearers = [mote for mote in motes.values() if mote.id and mote.phase != "search"]
    else:
        hearers = [motes[message.to]]
    return motes[root].state.running and all(m.state.running or not m.live for m in hearers)
