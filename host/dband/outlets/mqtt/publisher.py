"""A thread that keeps a broker up to date through any outage.

There are two kinds of message. Events, such as readings, wait in the outbox until the broker has
acknowledged each. State, such as health, is retained, and only its newest version matters.
"""

import sqlite3
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from itertools import islice

from dband.errors import InputError
from dband.outlets.mqtt.broker import Broker
from dband.outlets.mqtt.connection import IN_FLIGHT, Connection, Refused
from dband.outlets.mqtt.outbox import Outbox
from dband.outlets.mqtt.topics import Topics
from dband.runs.wording import count

RETRY_S = 1.0
SETTLE_S = 5.0
"""After an outage, subscribers get this long to return before the backlog goes out."""
FAREWELL_S = 10.0
"""How long the end of a run waits for the broker to take the rest."""


class Publisher:
    def __init__(
        self,
        broker: Broker,
        tls: ssl.SSLContext | None,
        on_message: Callable[[str, bytes, bool], None],
        notice: Callable[[str], None],
    ) -> None:
        self._broker, self._tls = broker, tls
        self._on_message, self._notice = on_message, notice
        self._topics = Topics(broker.prefix)
        self._state: Mapping[str, str] = {}
        self._published: dict[str, str | None] = {}
        """What the broker retains for us, or None where that is in doubt."""
        self._trouble: str | None = None
        self._rejections: set[str] = set()
        self._stopping = threading.Event()
        self._give_up_s = float("inf")

    def start(self, outbox: Outbox) -> None:
        """A broker that turns us away is bad input. One that is absent is an outage."""
        self._outbox = outbox
        first = None
        try:
            first = self._connect()
        except Refused as error:
            raise InputError(f"MQTT broker {self._broker}: {error}") from None
        except OSError as error:
            self._complain(error)
        self._thread = threading.Thread(target=self._run, args=[first], daemon=True)
        self._thread.start()

    def retain(self, state: Mapping[str, str]) -> None:
        """Replaces all state. A topic that is no longer in it is cleared."""
        self._state = state

    def stop(self) -> None:
        self._give_up_s = time.monotonic() + FAREWELL_S
        self._stopping.set()
        self._thread.join()

    def _run(self, connection: Connection | None) -> None:
        while True:
            is_last_try = self._stopping.is_set()
            try:
                with closing(connection or self._connect()) as current:
                    self._serve(current)
                return
            except (OSError, sqlite3.Error) as error:
                self._complain(error)
            if is_last_try:
                return
            connection = None
            self._stopping.wait(RETRY_S)

    def _connect(self) -> Connection:
        will = self._topics.status, "offline"
        connection = Connection(self._broker, self._tls, will, self._receive)
        connection.subscribe(self._topics.of_all("command/#"), as_published=True)
        connection.subscribe(self._topics.of_all("availability"))
        connection.subscribe(self._topics.status)
        return connection

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic != self._topics.status:
            self._on_message(topic, payload, retained)
        elif payload == b"offline" and not retained and not self._stopping.is_set():
            self._published[topic] = None  # The will of a connection that died before this one.

    def _serve(self, connection: Connection) -> None:
        """Returns when the run is over."""
        resume_s = time.monotonic() + (SETTLE_S if self._trouble else 0)
        waiting = count(self._outbox.waiting, "message")
        self._notice(
            f"MQTT broker {self._broker} is back, with {waiting} to take"
            if self._trouble
            else f"Publishing on {self._topics.prefix}/ at MQTT broker {self._broker}"
        )
        self._trouble = None
        self._published = dict.fromkeys(self._published)
        in_flight: dict[int, int | None] = {}  # The outbox's number, for each message id.
        last_number = 0
        while time.monotonic() < self._give_up_s:
            is_ending = self._stopping.is_set()
            for topic, payload in self._changes(IN_FLIGHT - len(in_flight), is_ending):
                in_flight[connection.publish(topic, payload, retain=True)] = None
            if self._outbox.waiting and (is_ending or time.monotonic() >= resume_s):
                for message in self._outbox.after(last_number, IN_FLIGHT - len(in_flight)):
                    last_number = message.number
                    in_flight[connection.publish(message.topic, message.payload)] = last_number
            if is_ending and not in_flight:
                connection.leave()
                return
            self._settle(connection.exchange(), in_flight)

    def _changes(self, most: int, is_ending: bool) -> list[tuple[str, str]]:
        """State that the broker lacks, which from now on counts as published."""
        state = {**self._state, self._topics.status: "offline" if is_ending else "online"}
        wanted = state | dict.fromkeys(self._published.keys() - state.keys(), "")
        stale = (each for each in wanted.items() if self._published.get(each[0]) != each[1])
        changes = list(islice(stale, most))
        self._published.update(changes)
        return changes

    def _settle(
        self, answers: list[tuple[int, str | None]], in_flight: dict[int, int | None]
    ) -> None:
        taken = []
        for message_id, rejection in answers:
            number = in_flight.pop(message_id, None)
            if rejection is None and number is not None:
                taken.append(number)
            elif rejection and rejection not in self._rejections:
                # They stay in the outbox, and the next connection offers them again.
                self._rejections.add(rejection)
                self._notice(f"MQTT broker {self._broker} rejects messages: {rejection}")
        if taken:
            self._outbox.remove(taken)

    def _complain(self, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or str(error)
        if cause != self._trouble:
            self._notice(f"MQTT broker {self._broker}: {cause}. Readings wait for it on disk.")
        self._trouble = cause
