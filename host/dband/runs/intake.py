"""Finds out whose a line is and when it happened, and opens those that the root wraps."""

from dband.runs import lines, wrapped
from dband.runs.clocks import Calendar, wire_s
from dband.runs.events import Events
from dband.runs.lines import Record
from dband.runs.mote import Mote
from dband.runs.picture import Picture
from dband.runs.readings import Delivery, Ledger

_INTRODUCTIONS = ("boot", "hello")
_WRAPPERS = ("got", "batch", "relayed")


class Intake:
    def __init__(self, picture: Picture, ledger: Ledger, calendar: Calendar) -> None:
        self._picture = picture
        self._roster = picture.roster
        self._ledger = ledger
        self._calendar = calendar
        self._events = Events(picture, ledger)

    def line(self, time_s: float, source: str, raw: bytes) -> None:
        record = lines.parse(raw)
        if record is None:
            mote = self._roster.find(source)
            mote.problems.read_noise(time_s, raw, is_first=not mote.last_line)
        else:
            mote = self._identify(time_s, source, record)
            dating = mote.beat_s is not None
            began_s = time_s - wire_s(raw) if dating else time_s
            happened_s = mote.follow(began_s, record, steady=dating and not mote.sleeps)
            self._read(happened_s, mote, record)
        mote.saw_line(time_s, raw)

    def _identify(self, time_s: float, source: str, record: Record) -> Mote:
        """Find a record's mote, and notice if that is new, back again or restarted."""
        introduces = record.event in _INTRODUCTIONS
        mote = self._roster.introduce(source, record) if introduces else self._roster.find(source)
        known, was_wired = mote.first_record_s is not None, mote.wired
        if not known or mote.id != record.id:
            self._roster.set_id(mote, record.id)
        if not known:
            mote.first_record_s, mote.attached_late = time_s, record.event != "boot"
        if not was_wired:
            mote.wired_s = time_s
        if mote.live or mote.unplugged:
            self._picture.heard(mote, time_s, time_s)
        restarted = introduces and self._events.introduce(time_s, mote, record, known)
        relays = (introduces or not was_wired) and mote.beat_s is not None and mote.claims_root
        if relays and (restarted or not was_wired or not self._picture.relayed):
            self._picture.listen(attached_late=mote.attached_late and not restarted)
        return mote

    def _read(self, time_s: float, mote: Mote, record: Record) -> None:
        if record.event in _WRAPPERS:
            self._open(time_s, record, held=False)
        elif record.event == "held":
            self._open(self._first_printed_s(time_s, record), wrapped.unhold(record), held=True)
        elif record.event == "caught_up":
            if lost := record.number("lost"):
                text = "lines of readings and reports were lost while no host listened"
                mote.problems.add(time_s, "gap", text, lost)
        else:
            self._events.read(time_s, mote, record)

    def _first_printed_s(self, time_s: float, held: Record) -> float | None:
        if (ago_ms := held.number("ago")) is not None:
            return time_s - ago_ms / 1000
        if (utc_ms := held.number("utc")) is None:
            return None
        printed_s = utc_ms / 1000 - self._calendar.start_s
        return printed_s if printed_s <= time_s else None  # the host's clock is wrong, or was

    def _open(self, time_s: float | None, record: Record, held: bool) -> None:
        if record.event == "relayed":
            if event := wrapped.unrelay(record):
                self._relayed(time_s, event, held)
        elif record.event in _WRAPPERS:
            for got in wrapped.readings_in(record):
                self._got(time_s, got, held)

    def _got(self, time_s: float | None, got: wrapped.Got, held: bool) -> None:
        sampled_s = _before(time_s, got.age_ms)
        wired = True  # of a released board, only its own lines could tell
        if got.kind:
            mote = self._roster.by_radio(got.origin)
            self._sign_of_life(mote, sampled_s, time_s)
            wired = mote.wired and not held
        received_s = self._picture.now_s if time_s is None else time_s
        delivery = Delivery(got.origin, got.tag, got.n, got.data, received_s, sampled_s, got.kind)
        self._ledger.got(delivery, await_sent=wired, held=held)

    def _relayed(self, time_s: float | None, event: wrapped.Relayed, held: bool) -> None:
        record = event.record
        mote = self._roster.by_radio(record.id)
        known, tag = mote.first_record_s is not None, mote.ordering.tag
        happened_s = _before(time_s, event.age_ms)
        self._sign_of_life(mote, happened_s, time_s)
        order = mote.ordering.judge(event, happened_s, held)
        if happened_s is None:
            happened_s = self._picture.now_s if time_s is None else time_s
        # A mote's cable tells all, but for what happened before the host was there.
        told = mote.wired_s is not None and not (held and happened_s < min(0, mote.wired_s - 1))
        if order == "repeat" or told:
            return
        if record.event in _INTRODUCTIONS:
            self._roster.christen(mote, record.text("name"))
        # What was held from before the run may be hours old, and the mote is asked afresh.
        history = held and (time_s is None or time_s < 0) and record.event != "units"
        if order == "stale" or history or mote.wired:
            self._events.read_past(happened_s, mote, record)
            return
        if tag not in (None, event.tag):
            self._events.forget_boot(mote)
        if record.event in _INTRODUCTIONS:
            known = known and (mote.hello is not None or tag not in (None, event.tag))
            self._events.introduce(happened_s, mote, record, known)
        self._events.read(happened_s, mote, record)
        fields = (f"{key}={value}" for key, value in record.fields.items())
        mote.saw_line(happened_s, " ".join([record.event, *fields]).encode())

    def _sign_of_life(self, mote: Mote, alive_s: float | None, arrived_s: float | None) -> None:
        if arrived_s is not None and not self._picture.manifest.all_seeing:
            self._picture.heard(mote, alive_s, arrived_s)


def _before(time_s: float | None, age_ms: int | None) -> float | None:
    return None if time_s is None or age_ms is None else time_s - age_ms / 1000
