"""All that a collect has to do with the root's port, beyond recording it."""

import random
import time
from collections.abc import Callable
from pathlib import Path

from dband.boards import ports
from dband.collect.commands import Commands
from dband.collect.dispatch import Dispatch
from dband.collect.guests import Door
from dband.collect.reach import RELEASED
from dband.collect.reader import Reader
from dband.collect.session import Session
from dband.runs.feed import Command
from dband.runs.lines import Record
from dband.runs.recorder import Recorder

_KEPT_BY_THE_ROOT = ("got", "batch", "relayed", "held")
_LONGEST_AWAITED_SLEEP_S = 15


class RootLink:
    def __init__(
        self, recorder: Recorder, notice: Callable[[str], None], timeout_s: float | None
    ) -> None:
        self.dispatch = Dispatch(Commands(self._id_of, random.getrandbits(16), timeout_s))
        self.session = Session(recorder.manifest.ids.values(), self._is_wired)
        self.session.plug(0.0, self.dispatch.commands)
        self._recorder = recorder
        self._notice = notice
        self._reader: Reader | None = None
        self._door: Door | None = None
        self._left = False

    @property
    def is_busy(self) -> bool:
        """Whether someone is waiting on what the root says next."""
        return bool(self.dispatch.commands.waiting or (self._door and self._door.is_busy))

    @property
    def answer_s(self) -> float | None:
        """How much longer than usual motes take to answer. None if it is not worth the wait."""
        hello, root = self.session.hello, self._recorder.motes.get(self._recorder.root or "")
        if not (hello and root and root.state.running):
            return None
        sleep_s = (hello.number("interval_ms") or 0) / 1000 if hello.number("sleep") else 0
        return 2 * sleep_s if sleep_s <= _LONGEST_AWAITED_SLEEP_S else None

    @property
    def is_behind(self) -> bool:
        """Whether the root has yet to say that it holds nothing more for us."""
        return bool(self.session.hello and self.session.lease and self.session.lease.is_behind)

    def unanswered(self) -> list[str]:
        """The motes that the roll call is still waiting for, but for those known to be silent."""
        lacking = set(self.session.roll_call.lacking())
        return [m.name for m in self._recorder.motes.values() if m.id in lacking and not m.silent]

    def is_left_to_the_root(self, reader: Reader, record: Record | None) -> bool:
        """After our farewell the root keeps these for the next collect, so we must not."""
        ours = self._left and reader is self._reader
        return ours and record is not None and record.event in _KEPT_BY_THE_ROOT

    def heard(self, time_s: float, reader: Reader, name: str, record: Record) -> None:
        if reader is not self._reader and self._is_new_root(name, record):
            if self._reader:
                self.session.reconnect(time_s)
            self._reader, reader.is_hurried = reader, True  # its lines date all readings
            self._open_door(reader.port.device, record.text("address"))
        if reader is self._reader:
            self.session.heard(time_s, record)

    def closed(self, time_s: float, reader: Reader) -> None:
        """Its port has gone, or its firmware has stopped."""
        if reader is self._reader:
            self._reader = None
            self.session.reconnect(time_s)

    def tick(self, now_s: float) -> None:
        self.dispatch.tick(now_s, self._refusal)
        root = self._recorder.motes.get(self._recorder.root or "")
        if root and root.hello and root.beat_s is None:
            self.dispatch.commands.refuse_all(now_s, RELEASED)
        for guest in self._door.arrivals() if self._door else ():
            guest.greet({m.name: m.id for m in self._recorder.motes.values() if m.id is not None})
            self.session.plug(now_s, guest)
        self._type(self.session.lines(now_s, time.time()))

    def leave(self) -> None:
        farewell = self.session.leave()
        self._type(farewell)
        self._left = bool(farewell)

    def close(self) -> None:
        if self._door:
            self._door.close()

    def _type(self, lines: list[str]) -> None:
        for line in lines:
            if self._reader:
                self._reader.type_line(line)

    def _is_new_root(self, name: str, record: Record) -> bool:
        relays = record.event in ("boot", "hello") and "beat" in record.fields
        wanted = self._reader is None or name == self._recorder.root
        return relays and record.number("root") == 1 and wanted

    def _open_door(self, device: str, root_address: str) -> None:
        try:
            self._door = self._door or Door()
            port = device if ports.is_url(device) else str(Path(device).resolve())
            self._door.announce(port, root_address)
        except OSError as error:
            self._notice(f"`dband update` and `dband send` cannot reach this collect: {error}")

    def _refusal(self, command: Command) -> str | None:
        if self._recorder.manifest.ids and command.mote not in self._recorder.motes:
            return "no mote has that name"
        return None

    def _id_of(self, name: str) -> int | None:
        mote = self._recorder.motes.get(name)
        return mote.id if mote else None

    def _is_wired(self, mote_id: int) -> bool:
        mote = self._recorder.with_id(mote_id)
        return mote is not None and mote.wired
