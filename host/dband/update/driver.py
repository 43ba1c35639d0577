"""Hands an update to the root, and follows each mote to its end. It does no I/O."""

import base64
import math
import zlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from dband.boards.update_history import Part, without
from dband.runs.lines import Record
from dband.update import bundle
from dband.update.bundle import WIRE

State = Literal["waiting", "fetching", "restarting", "kept", "failed"]
_PATIENCE_S = {"waiting": 60, "fetching": 120, "restarting": 120}
"""How long all may be silent while a mote is in this state. The trial's time comes on top."""
_REMIND_S = 30
_IDS_PER_LINE = 32
_TRIES = 10
NO_ANSWER = "the root does not take the update: check the cable"
_REFUSALS = {
    "key": "the root has another key or network id than this bench: flash it from this folder",
    "full": "the root's flash has no room for the update",
    "flash": "the root cannot write to its flash",
    "not_root": "the mote on this port is not the root",
    "unknown": "the root's firmware takes no updates: flash it",
}


@dataclass
class Progress:
    state: State = "waiting"
    share: float = 0.0
    """Of the pieces that it lacked."""
    cause: str | None = None
    time_s: float = 0.0
    """When it last reported."""

    @property
    def has_ended(self) -> bool:
        return self.state in ("kept", "failed")


class UpdateDriver:
    """A `dband.collect.driver.Driver`. It waits for the `awaited` motes, and offers to all."""

    def __init__(
        self,
        parts: Sequence[Part],
        awaited: Collection[int],
        key: str,
        network: int,
        number: int,
        sleep_interval_s: float = 0,
    ) -> None:
        self.number = number
        """It rises if the root has seen a later one."""
        self.motes = {mote: Progress() for part in parts for mote in part.motes}
        self.uploaded = 0
        self.is_offered = False
        self.error: str | None = None
        """Why the root does not have the update."""
        self.newest = 0
        """The highest number that a mote has refused this update for."""
        self.done = False
        self._trial_s = bundle.trial_s(sleep_interval_s)
        self.bundle = bundle.pack(parts, self._trial_s)
        self._parts, self._awaited = parts, awaited
        self._signer = bytes.fromhex(key), network
        self._has_begun = self._is_asking = False
        self._unoffered: list[int] = []
        self._failures = 0
        self._news_s = self._reminded_s = math.inf

    def heard(self, now_s: float, record: Record) -> None:
        progress = self.motes.get(record.id)
        if record.event != "update" or record.number("number") != self.number:
            return
        if progress is None or progress.has_ended:
            return
        match record.text("state"):
            case "fetching" if progress.state != "restarting" or record.number("missed"):
                progress.state = "fetching"
                progress.share = (record.number("done") or 0) / (record.number("total") or 1)
            case "restarting" | "kept" as state:
                progress.state, progress.share = state, 1.0
            case "failed":
                progress.state, progress.cause = "failed", record.text("cause")
                self.newest = max(self.newest, record.number("newer") or 0)
        progress.time_s = self._news_s = now_s
        self._judge(now_s)

    def next_line(self, now_s: float) -> str | None:
        self._judge(now_s)
        if self._is_asking or self.done:
            return None
        line = self._line(now_s)
        self._is_asking = line is not None
        return line

    def _line(self, now_s: float) -> str | None:
        if not self._has_begun:
            offer = WIRE.make_offer(*self._signer, self.number, self.bundle.manifest)
            return f"update begin {offer.hex()}"
        if self.uploaded < len(self.bundle.pieces):
            piece = self.bundle.pieces[self.uploaded]
            text = base64.b64encode(piece).decode()
            return f"update put {self.uploaded} {zlib.crc32(piece, self.number)} {text}"
        if not self._unoffered and now_s - self._reminded_s > _REMIND_S:
            # The root forgets a mote that has ended, and this host may have missed that line.
            self._list_unended(now_s, self._awaited)
        if self._unoffered:
            motes = ",".join(map(str, self._unoffered[:_IDS_PER_LINE]))
            return f"update offer {self.number} {motes}"
        return None

    def _list_unended(self, now_s: float, motes: Collection[int]) -> None:
        self._unoffered = [mote for mote in motes if not self.motes[mote].has_ended]
        self._reminded_s = now_s

    def answered(self, now_s: float, line: str, answer: Record | None) -> None:
        self._is_asking = False
        if answer is None or not answer.number("ok"):
            self._refused(answer)
        elif line.startswith("update begin"):
            self._has_begun, self.uploaded = True, 0
            self._list_unended(now_s, self.motes)
        elif line.startswith("update put"):
            self._failures, self.uploaded = 0, answer.number("next") or 0
        else:
            del self._unoffered[:_IDS_PER_LINE]
            self._failures, self._reminded_s = 0, now_s
            if not self.is_offered and not self._unoffered:
                self.is_offered, self._news_s = True, now_s

    def _refused(self, answer: Record | None) -> None:
        cause = answer.text("cause") if answer else ""
        newest = (answer and answer.number("number")) or 0
        self._failures += 1
        if cause == "unknown" and (self._has_begun or self._failures < _TRIES):
            cause = ""  # a line that was garbled on its way
        if cause in _REFUSALS or (self._failures >= _TRIES and not self.is_offered):
            self.stop(_REFUSALS.get(cause, NO_ANSWER))
        elif cause == "old":
            self.number = max(self.number, newest) + 1
        elif newest > self.number:
            self.stop(f"update {newest} has taken the place of this one")
        elif cause == "closed":  # the root has restarted
            self._has_begun = self.is_offered = False

    def stop(self, error: str | None) -> None:
        self.error, self.done = self.error or error, True

    def unfinished(self) -> list[Part]:
        """What motes are still owed: nothing, if it failed on all that have tried it."""
        ends = {progress.state for progress in self.motes.values() if progress.has_ended}
        ended = [mote for mote, progress in self.motes.items() if progress.has_ended]
        return [] if ends == {"failed"} else without(self._parts, ended)

    def to_json(self, names: Mapping[int, str]) -> dict[str, Any]:
        motes = {
            name: {
                "state": (progress := self.motes[mote]).state,
                "cause": progress.cause,
                "ended_s": round(progress.time_s, 1) if progress.has_ended else None,
            }
            for mote, name in names.items()
        }
        size = len(self.bundle.pieces) * WIRE.PIECE_BYTES
        return {"number": self.number, "bytes": size, "error": self.error, "motes": motes}

    def _judge(self, now_s: float) -> None:
        if self.is_offered:
            unended = [mote for mote in self._awaited if not self.motes[mote].has_ended]
            self.done |= all(now_s - self._news_s > self._patience_s(mote) for mote in unended)

    def _patience_s(self, mote: int) -> float:
        state = self.motes[mote].state
        asleep_s = self._trial_s - bundle.TRIAL_S
        return _PATIENCE_S[state] + (self._trial_s if state == "restarting" else asleep_s)
