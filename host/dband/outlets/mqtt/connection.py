"""One connection to the broker, used by one thread. What outlives it is in publisher.py."""

import secrets
import ssl
import time
from collections.abc import Callable
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from dband.outlets.mqtt.broker import Broker

IN_FLIGHT = 20
"""Unacknowledged messages. Mosquitto allows no more by default."""
_KEEPALIVE_S = 15
_ANSWER_S = 5.0
_POLL_S = 0.05
_NOT_LET_IN = ("Bad user name or password", "Not authorized", "Banned")


class Refused(ConnectionError):
    """The broker is there, but trying again will not help until someone changes a setting."""


class _NoAgreement(ConnectionError):
    """Something listens, but not to this version of MQTT."""


class Connection:
    def __init__(
        self,
        broker: Broker,
        tls: ssl.SSLContext | None,
        will: tuple[str, str],
        on_message: Callable[[str, bytes, bool], None],
    ) -> None:
        """Connects, or raises OSError. `on_message` gets topic, payload and the retain flag."""
        self._broker, self._tls, self._will = broker, tls, will
        self._answer: ReasonCode | None = None
        self._acknowledged: list[tuple[int, str | None]] = []
        try:
            self._connect(paho.MQTTv5)
        except _NoAgreement:
            self._connect(paho.MQTTv311)
        self._client.on_message = lambda _, __, got: on_message(
            got.topic, bytes(got.payload), got.retain
        )

    def subscribe(self, pattern: str, *, as_published: bool = False) -> None:
        """Unless asked, which takes MQTT 5, a broker flags only stored messages as retained."""
        if self._client.protocol == paho.MQTTv5:
            options = SubscribeOptions(qos=1, retainAsPublished=as_published)
            self._client.subscribe(pattern, options=options)
        else:
            self._client.subscribe(pattern, qos=1)

    def publish(self, topic: str, payload: str, *, retain: bool = False) -> int:
        """Gives the id under which `exchange` will report the acknowledgement."""
        return self._client.publish(topic, payload, qos=1, retain=retain).mid

    def exchange(self) -> list[tuple[int, str | None]]:
        """Waits briefly. Gives the ids acknowledged, each with the reason if it was rejected."""
        if self._client.loop(_POLL_S) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            raise ConnectionError("the connection was lost")
        acknowledged, self._acknowledged = self._acknowledged, []
        return acknowledged

    def leave(self) -> None:
        """Says goodbye, so that the broker drops the will."""
        self._client.disconnect()

    def close(self) -> None:
        if sock := self._client.socket():
            sock.close()

    def _connect(self, version: MQTTProtocolVersion) -> None:
        # A new client each time has no queue of its own, and the broker keeps no old commands.
        client = self._client = paho.Client(
            CallbackAPIVersion.VERSION2,
            f"dband{secrets.token_hex(6)}",
            protocol=version,
            reconnect_on_failure=False,
        )
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.connect_timeout = _ANSWER_S
        client.will_set(*self._will, qos=1, retain=True)
        client.username_pw_set(self._broker.user, self._broker.password)
        if self._tls:
            client.tls_set_context(self._tls)
        try:
            client.connect(self._broker.host, self._broker.port, _KEEPALIVE_S)
            self._await_answer()
        except ssl.SSLCertVerificationError as error:
            cause = f"its certificate is not trusted ({error.verify_message}); see --mqtt-ca"
            raise Refused(cause) from None
        except OSError:
            self.close()
            raise

    def _await_answer(self) -> None:
        self._answer = None
        deadline_s = time.monotonic() + _ANSWER_S
        while self._answer is None and time.monotonic() < deadline_s:
            if self._client.loop(_POLL_S) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                break
        if self._answer is None:
            wish = "a client certificate" if self._tls else "TLS"
            raise _NoAgreement(f"it does not answer in MQTT, so it may want {wish}")
        if str(self._answer) in _NOT_LET_IN:
            raise Refused(f"it says {str(self._answer).lower()!r}; check the user and password")
        if self._answer.is_failure:
            raise _NoAgreement(f"it says {str(self._answer).lower()!r}")

    def _on_connect(self, _: Any, __: Any, flags: Any, reason: ReasonCode, details: Any) -> None:
        self._answer = reason

    def _on_publish(self, _: Any, __: Any, mid: int, reason: ReasonCode, details: Any) -> None:
        self._acknowledged.append((mid, str(reason).lower() if reason.is_failure else None))
