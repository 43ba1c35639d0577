"""What `collect --mqtt` publishes, and the commands that it takes."""

import json
import sqlite3
import ssl
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, cast

from dband.collect.outlet import Outlet, Run
from dband.errors import InputError
from dband.outlets.mqtt import discovery
from dband.outlets.mqtt.broker import Broker
from dband.outlets.mqtt.latest import Latest
from dband.outlets.mqtt.outbox import FILE_NAME, Outbox
from dband.outlets.mqtt.publisher import Publisher
from dband.outlets.mqtt.topics import Topics
from dband.runs.feed import Command, Health, Outcome, Reading, Status, Verb
from dband.runs.wording import count

_AVAILABILITY = {"online": "online", "silent": "offline", "unknown": "unknown"}
_ECHOED_BYTES = 200


class MqttOutlet(Outlet):
    def __init__(
        self,
        broker: Broker,
        tls: ssl.SSLContext | None = None,
        discovery_prefix: str | None = "homeassistant",
    ) -> None:
        self._broker, self._tls = broker, tls
        self._discovery_prefix = discovery_prefix
        self._topics = Topics(broker.prefix)
        self._latest: defaultdict[str, Latest] = defaultdict(Latest)
        self._left_online: frozenset[str] = frozenset()
        """Availability topics that an earlier run left saying `online`."""
        self._lost = 0
        self._cleanup = ExitStack()

    def open(self, run: Run) -> None:
        self._run = run
        with ExitStack() as stack:
            self._outbox = Outbox(run.folder / FILE_NAME)
            stack.callback(self._close_outbox)
            self._publisher = Publisher(self._broker, self._tls, self._receive, run.notice)
            self._publisher.start(self._outbox)
            stack.callback(self._publisher.stop)
            self._cleanup = stack.pop_all()

    def reading(self, reading: Reading) -> None:
        self._post(reading.mote, "reading", reading.to_json())
        self._latest[reading.mote].take(reading)

    def outcome(self, outcome: Outcome) -> None:
        self._post(outcome.command.mote, "outcome", outcome.to_json())

    def status(self, status: Status) -> None:
        state = dict.fromkeys(self._left_online, "unknown")
        for health in status.motes.values():
            state.update(self._state_of(health))
        self._publisher.retain(state)

    def close(self) -> None:
        self._cleanup.close()

    def _state_of(self, health: Health) -> Iterator[tuple[str, str]]:
        name, latest = health.name, self._latest[health.name]
        if self._discovery_prefix:
            fields = tuple(
                discovery.Field(field, kind, health.units.get(field, ""))
                for field, kind in latest.kinds.items()
            )
            has_battery = health.battery_mv is not None
            device = discovery.Device(name, health.version, health.is_root, has_battery, fields)
            yield from discovery.messages(self._discovery_prefix, self._topics, device).items()
        if latest.values:
            yield self._topics.of(name, "fields"), json.dumps(latest.values)
        yield self._topics.of(name, "health"), json.dumps(health.to_json())
        yield self._topics.of(name, "availability"), _AVAILABILITY[health.status]

    def _post(self, mote: str, leaf: str, content: dict[str, Any]) -> None:
        try:
            self._outbox.put(self._topics.of(mote, leaf), json.dumps(content))
        except sqlite3.Error as error:
            if not self._lost:
                self._run.notice(f"{self._outbox.path}: {error}, so MQTT is missing messages")
            self._lost += 1

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        """Runs on the publisher's thread."""
        mote, leaf = self._topics.split(topic)
        if leaf == "availability":
            if retained and payload == b"online":
                self._left_online |= {topic}
            return
        verb = leaf.partition("/")[2] or "app"
        if retained:  # It would be carried out again at every connection.
            if payload:
                self._refuse(mote, verb, payload, "a retained command is never carried out")
            return
        try:
            self._run.submit(Command(mote, cast(Verb, verb), payload))
        except InputError as error:
            self._refuse(mote, verb, payload, str(error))

    def _refuse(self, mote: str, verb: str, payload: bytes, cause: str) -> None:
        text = payload[:_ECHOED_BYTES].decode(errors="replace")
        outcome = {"mote": mote, "verb": verb, "text": text, "confirmed": False, "cause": cause}
        # Escaped again, a name that is no mote's could outgrow what a topic may hold.
        self._post(mote[:_ECHOED_BYTES], "outcome", outcome | {"took_s": 0.0})

    def _close_outbox(self) -> None:
        self._outbox.close()
        if self._outbox.waiting:
            self._run.notice(
                f"The MQTT broker has not taken {count(self._outbox.waiting, 'message')}. "
                f"The next collect with --mqtt and --out {self._run.folder} sends them."
            )
        if self._lost:
            self._run.notice(f"{count(self._lost, 'message')} for MQTT could not be stored.")
