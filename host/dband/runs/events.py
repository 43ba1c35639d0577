"""What each event of a mote means for the picture, whichever way it came."""

from collections.abc import Callable

from dband.runs.lines import Record
from dband.runs.mote import UNKNOWN, Mote, State
from dband.runs.picture import Picture
from dband.runs.readings import Ledger

NOT_IMITATED = "is not imitated"
"""In an error, the mark of a gap in the emulator or the virtual boards, and not in the app."""
_CAUSES = {  # of `machine.reset_cause()` on the ESP32
    "1": "power came on, or sagged",
    "2": "a reset or a crash",
    "3": "the watchdog",
    "4": "the end of deep sleep",
    "5": "a soft reset",
}


class Events:
    def __init__(self, picture: Picture, ledger: Ledger) -> None:
        self._picture = picture
        self._ledger = ledger

    def read(self, time_s: float, mote: Mote, record: Record) -> None:
        if read := _READERS.get(record.event):
            read(self, time_s, mote, record)

    def read_past(self, time_s: float, mote: Mote, record: Record) -> None:
        """An event that newer ones have overtaken. It tells what went wrong, and where to look."""
        if record.event == "boot":
            self._restarted(time_s, mote, record)
        elif record.event == "state" and mote.state == UNKNOWN:
            mote.last_parent = record.number("parent") or mote.last_parent
        elif record.event in _TIMELESS:
            self.read(time_s, mote, record)

    def introduce(self, time_s: float, mote: Mote, hello: Record, known: bool) -> bool:
        """A `boot` or `hello`, of a mote `known` from before. Returns whether it has restarted."""
        booted = hello.event == "boot"
        rebooted = mote.hello is not None and mote.hello.number("tag") != hello.number("tag")
        mote.introduce(hello)
        self._picture.introduced(mote)
        if not (booted or rebooted):
            return False
        mote.restart()
        if not mote.boot_expected:
            mote.problems.reset(time_s, "firmware")
            if known:
                self._restarted(time_s, mote, hello)
        mote.boot_expected = False
        if booted and mote.wired:
            self._ledger.mote_booted(hello.id, hello.number("tag") or 0)
            self.forget_boot(mote)
        elif booted:
            self._ledger.boot_reported(time_s, hello.id, hello.number("tag") or 0)
        if mote.claims_root:
            self._ledger.root_booted()
        return True

    def forget_boot(self, mote: Mote) -> None:
        """What held for the mote's last boot says nothing of this one."""
        mote.app_failed = False
        self._picture.set_state(mote, UNKNOWN)

    def _restarted(self, time_s: float, mote: Mote, hello: Record) -> None:
        cause = hello.text("cause")
        meaning = f" ({_CAUSES[cause]})" if cause in _CAUSES and "beat" in hello.fields else ""
        mote.problems.add(time_s, "reboot", f"it restarted, cause {cause}{meaning}")

    def _state(self, time_s: float, mote: Mote, record: Record) -> None:
        self._picture.set_state(mote, State.read(record), None if mote.wired else max(0, time_s))

    def _wait(self, time_s: float, mote: Mote, record: Record) -> None:
        mote.wait = record

    def _links(self, time_s: float, mote: Mote, record: Record) -> None:
        mote.read_links(time_s, record)
        self._picture.links_changed()

    def _stats(self, time_s: float, mote: Mote, record: Record) -> None:
        mote.read_stats(time_s, record)
        tag, offered, refused = map(record.number, ("tag", "offered", "refused"))
        if not mote.wired and tag is not None and offered is not None:
            self._ledger.counted(time_s, record.id, tag, offered, refused or 0)

    def _offer(self, time_s: float, mote: Mote, record: Record) -> None:
        tag, n = record.number("tag"), record.number("n")
        if tag is not None and n is not None:
            enter = self._ledger.sent if record.event == "sent" else self._ledger.refused
            enter(time_s, record.id, tag, n)

    def _units(self, time_s: float, mote: Mote, record: Record) -> None:
        mote.read_units(record)

    def _battery(self, time_s: float, mote: Mote, record: Record) -> None:
        mote.battery_mv = record.number("mv")

    def _app(self, time_s: float, mote: Mote, record: Record) -> None:
        mote.log.append(record.text("text"))

    def _update(self, time_s: float, mote: Mote, record: Record) -> None:
        if record.text("state") == "restarting":
            mote.boot_expected = True
        elif record.text("state") == "failed":
            mote.problems.add(time_s, "update", f"it failed: {record.text('cause')}")

    def _error(self, time_s: float, mote: Mote, record: Record) -> None:
        text = record.text("text")
        mote.app_failed |= record.text("stage") == "load"
        if NOT_IMITATED in text:
            mote.problems.add(time_s, "not_imitated", text)
        else:
            mote.problems.add(time_s, "error", f"in {record.text('where')}: {text}")

    def _complaint(self, time_s: float, mote: Mote, record: Record) -> None:
        def name(key: str) -> str:
            mote_id = record.number(key)
            return record.text(key) if mote_id is None else self._picture.roster.name_of(mote_id)

        if record.event == "warning":
            text = record.text("text")
        elif record.event == "limit" and "took" in record.fields:
            where, took, most = map(record.text, ("where", "took", "max"))
            text = f"the app held the mote up for {took} ms in {where}; {most} ms is safe"
        elif record.event == "limit":
            text = f"passed the limit of {record.text('max')} for {record.text('what')}"
        elif record.event == "twin":
            text = f"two boards use id {record.text('id')}, that of {name('id')}"
        else:
            text = f"two roots share the network: {name('root')} and {name('other')}"
        mote.problems.add(time_s, record.event, text)


_COMPLAINTS = ("limit", "twin", "rival", "warning")
_TIMELESS = frozenset((*_COMPLAINTS, "error", "app"))
_READERS: dict[str, Callable[[Events, float, Mote, Record], None]] = {
    "state": Events._state,
    "wait": Events._wait,
    "links": Events._links,
    "stats": Events._stats,
    "sent": Events._offer,
    "refused": Events._offer,
    "units": Events._units,
    "battery": Events._battery,
    "app": Events._app,
    "update": Events._update,
    "error": Events._error,
    **dict.fromkeys(_COMPLAINTS, Events._complaint),
}
