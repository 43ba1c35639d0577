"""Turns each delivery into a named, dated reading, and hands it to the files and to listeners."""

from collections import Counter
from collections.abc import Callable

from dband.runs import values
from dband.runs.clocks import Calendar
from dband.runs.feed import Reading
from dband.runs.picture import Picture
from dband.runs.readings import Delivery
from dband.runs.tables import Tables

_NAME_WAIT_S = 30.0
_MOST_WAITING = 20_000


class Post:
    def __init__(self, picture: Picture, calendar: Calendar) -> None:
        self.tables: Tables | None = None
        self.listeners: list[Callable[[Reading], object]] = []
        self.counts: Counter[int] = Counter()
        self._picture = picture
        self._calendar = calendar
        self._newest: dict[int, Delivery] = {}
        # With no bench file, a mote's readings may come before its name does.
        self._waiting: dict[int, tuple[float, list[Delivery]]] = {}
        self._unnamed: set[int] = set()

    def deliver(self, delivery: Delivery) -> None:
        origin = delivery.origin
        self.counts[origin] += 1
        newest = self._newest.get(origin)
        if newest is None or _taken_s(delivery) >= _taken_s(newest):
            self._newest[origin] = delivery
        if origin in self._waiting or (delivery.kind and self._awaits_name(origin)):
            mote = self._picture.roster.by_radio(origin)
            limit_s = self._picture.silence.limit_s(mote)
            due_s = self._picture.now_s + (limit_s if limit_s < float("inf") else _NAME_WAIT_S)
            self._waiting.setdefault(origin, (due_s, []))[1].append(delivery)
        else:
            self._hand_out(delivery)

    def advance(self, time_s: float) -> None:
        """Let go of the readings whose mote now has a name, or has had its time to give one."""
        for origin, (due_s, waiting) in list(self._waiting.items()) if self._waiting else ():
            crowded = len(waiting) * len(self._waiting) > _MOST_WAITING
            if time_s > due_s or crowded or not self._awaits_name(origin):
                self._unnamed.add(origin)
                for delivery in self._waiting.pop(origin)[1]:
                    self._hand_out(delivery)

    def last_reading(self, origin: int) -> Reading | None:
        return self._reading(self._newest[origin]) if origin in self._newest else None

    def _awaits_name(self, origin: int) -> bool:
        return origin not in self._unnamed and not self._picture.roster.has_name(origin)

    def _hand_out(self, delivery: Delivery) -> None:
        if self.tables or self.listeners:
            reading = self._reading(delivery)
            if self.tables:
                self.tables.write(reading, delivery)
            for listener in self.listeners:
                listener(reading)

    def _reading(self, delivery: Delivery) -> Reading:
        roster, sampled_s = self._picture.roster, delivery.sent_s
        mote = roster.with_id(delivery.origin)
        return Reading(
            roster.name_of(delivery.origin),
            delivery.n,
            self._calendar.utc(sampled_s),
            None if sampled_s is None else round(sampled_s, 3),
            values.decode(delivery.kind, delivery.data),
            delivery.tag,
            round(delivery.received_s, 3),
            mote.units if mote else {},
        )


def _taken_s(delivery: Delivery) -> float:
    return delivery.received_s if delivery.sent_s is None else delivery.sent_s
