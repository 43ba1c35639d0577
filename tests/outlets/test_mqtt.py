"""The MQTT outlet, fed by hand, against a real broker."""

import signal
import socket
import sqlite3
import threading
from contextlib import closing, suppress
from datetime import UTC, datetime

import pytest

pytest.importorskip("paho.mqtt", reason="paho-mqtt is not installed")

from dband.collect.outlet import Run
from dband.errors import InputError
from dband.outlets.mqtt import publisher
from dband.outlets.mqtt.broker import Broker, tls_context
from dband.outlets.mqtt.outbox import FILE_NAME
from dband.outlets.mqtt.outlet import MqttOutlet
from dband.runs.feed import Command, Health, Outcome, Reading, Status
from outlets.brokers import until

NOW = datetime(2026, 12, 21, 10, 15, 2, 310_000, UTC)
SECRET = "hunter2"


def reading(n, value=21.5, mote="pond"):
    return Reading(mote, n, NOW, float(n), value)


def status(**statuses):
    motes = {name: Health(name=name, status=each) for name, each in statuses.items()}
    return Status(1.0, NOW, None, None, 0, motes)


@pytest.fixture
def connect(mosquitto, tmp_path, monkeypatch):
    monkeypatch.setattr(publisher, "RETRY_S", 0.05)
    monkeypatch.setattr(publisher, "SETTLE_S", 0.05)
    outlets = []

    def open_outlet(url=mosquitto.url, tls=None):
        outlet = MqttOutlet(Broker.parse(url), tls)
        outlet.commands, outlet.notices = [], []
        outlets.append(outlet)
        outlet.open(Run(tmp_path, outlet.commands.append, outlet.notices.append, None))
        return outlet

    yield open_outlet
    for outlet in outlets:
        outlet.close()
        assert SECRET not in str(outlet.notices)


def numbers(listener):
    return list(dict.fromkeys(each["n"] for each in listener.objects("dband/pond/reading")))


def test_readings_availability_and_health(mosquitto, connect, tmp_path):
    listener = mosquitto.start().listen()
    outlet = connect()
    outlet.reading(reading(17, {"t": -0.5, "rh": 80}))
    outlet.reading(reading(18, {"t": float("nan"), "door": True}))
    outlet.reading(reading(16, {"t": 99}))
    outlet.status(status(pond="online", shed="silent", attic="unknown"))
    until(lambda: len(numbers(listener)) == 3 and "dband/attic/availability" in listener.last)
    assert listener.objects("dband/pond/reading")[0] == {
        "mote": "pond",
        "n": 17,
        "time": "2026-12-21T10:15:02.310Z",
        "sampled_s": 17.0,
        "value": {"t": -0.5, "rh": 80},
    }
    late = mosquitto.listen()
    until(lambda: late.last.keys() == listener.last.keys() - {"dband/pond/reading"})
    states = [late.last[f"dband/{name}/availability"] for name in ("pond", "shed", "attic")]
    assert states == ["online", "offline", "unknown"] and late.last["dband/status"] == "online"
    assert late.objects("dband/pond/fields") == [{"t": None, "rh": 80, "door": True}]
    assert late.objects("dband/shed/health")[0]["status"] == "silent"
    outlet.close()
    until(lambda: late.last["dband/status"] == "offline")
    assert not list(tmp_path.glob("mqtt*"))


def test_names_stay_one_level_of_a_topic(mosquitto, connect):
    levels = {"a/b": "a%2Fb", "#": "%23", "+": "%2B", "a%2Fb": "a%252Fb", "Küche 1": "Küche 1"}
    levels |= {"\0\n\uffff": "%00%0A%EF%BF%BF", "status": "status"}
    listener = mosquitto.start().listen()
    outlet = connect(f"{mosquitto.url}/home/garden")
    for name, level in levels.items():
        outlet.reading(reading(1, mote=name))
        heard = until(lambda level=level: listener.objects(f"home/garden/{level}/reading"))
        assert heard[0]["mote"] == name
        listener.publish(f"home/garden/{level}/command", "on")
    until(lambda: len(outlet.commands) == len(levels))
    assert [command.mote for command in outlet.commands] == list(levels)


def test_commands_and_their_outcomes(mosquitto, connect):
    listener = mosquitto.start().listen()
    listener.publish("dband/pond/command", "stored", retain=True)
    outlet = connect()
    until(lambda: listener.last.get("dband/status") == "online")
    listener.publish("dband/pond/command/reboot", "", retain=True)
    listener.publish("dband/pond/command", "fresh but retained", retain=True)
    for leaf, payload in [("", "x" * 65), ("/melt", ""), ("", "vent open"), ("/blink", "")]:
        listener.publish(f"dband/pond/command{leaf}", payload)
    until(lambda: len(outlet.commands) >= 2)
    assert outlet.commands == [Command("pond", "app", b"vent open"), Command("pond", "blink")]
    outlet.outcome(Outcome(outlet.commands[0], confirmed=True, took_s=0.4))
    until(lambda: len(listener.objects("dband/pond/outcome")) == 5)
    *refusals, success = listener.objects("dband/pond/outcome")
    assert success["confirmed"] and success["text"] == "vent open"
    for refusal, cause in zip(refusals, ["retained", "retained", "not 65", "melt"], strict=True):
        assert not refusal["confirmed"] and cause in refusal["cause"]
        assert refusal.keys() == success.keys()


def test_nothing_is_lost_when_a_broker_hangs_and_then_crashes(mosquitto, connect):
    listener = mosquitto.start().listen()
    mosquitto.stop()  # This stores the listener's session.
    outlet = connect()
    outlet.status(status(pond="online"))
    assert "Readings wait" in outlet.notices[0]
    mosquitto.start()
    until(lambda: listener.last.get("dband/pond/availability") == "online")
    mosquitto.process.send_signal(signal.SIGSTOP)
    for n in range(1500):
        outlet.reading(reading(n))
    mosquitto.process.kill()
    mosquitto.process.wait()
    mosquitto.start()
    outlet.close()
    until(lambda: len(numbers(listener)) == 1500)
    assert numbers(listener) == list(range(1500))
    late = mosquitto.listen()  # The broker had forgotten all that it retained.
    until(lambda: late.last.get("dband/pond/availability") == "online")


def test_the_next_run_sends_what_this_one_could_not(mosquitto, connect, tmp_path):
    outlet = connect()
    outlet.reading(reading(1))
    outlet.close()
    assert "has not taken 1 message" in outlet.notices[-1]
    listener = mosquitto.start().listen()
    connect().reading(reading(2))
    until(lambda: numbers(listener) == [1, 2])


def test_an_outbox_that_is_damaged_or_newer_is_left_alone(connect, tmp_path):
    path = tmp_path / FILE_NAME
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="newer dband"):
        connect()
    path.write_text("notes " * 100)
    with pytest.raises(InputError, match="cannot use the MQTT outbox"):
        connect()
    assert path.read_text() == "notes " * 100


def test_no_mote_is_left_looking_fine(mosquitto, connect):
    listener = mosquitto.start().listen()
    listener.publish("dband/gone/availability", "online", retain=True)
    outlet = connect()
    outlet.status(status(**{"7": "online"}))
    until(lambda: listener.last.get("dband/7/availability") == "online")
    outlet.status(status(pond="online"))  # Its name has come.
    until(lambda: listener.last["dband/7/availability"] == "")
    until(lambda: listener.last["dband/gone/availability"] == "unknown")
    until(lambda: not any(text for topic, text in listener.last.items() if "dband_7" in topic))


def test_a_password_and_an_access_list(mosquitto, connect):
    rules = mosquitto.folder / "rules"
    rules.write_text("user ann\ntopic other/#\n")
    mosquitto.start(mosquitto.password_file("ann", SECRET), f"acl_file {rules}")
    where = f"127.0.0.1:{mosquitto.port}"
    with pytest.raises(InputError, match="check the user and password") as refusal:
        connect(f"mqtt://ann:{SECRET}x@{where}")
    assert SECRET not in str(refusal.value)
    for prefix, trouble in (("other", False), ("dband", True)):
        outlet = connect(f"mqtt://ann:{SECRET}@{where}/{prefix}")
        outlet.reading(reading(1))
        outlet.close()
        assert ("rejects messages: not authorized" in str(outlet.notices)) == trouble
        assert ("has not taken 1 message" in str(outlet.notices)) == trouble


def test_tls_checks_the_broker_and_shows_a_certificate(mosquitto, connect, tmp_path):
    authority = pytest.importorskip("trustme").CA()
    ca, server, client = (tmp_path / f"{name}.pem" for name in ("ca", "server", "client"))
    authority.cert_pem.write_to_path(ca)
    for path, name in ((server, "127.0.0.1"), (client, "hub")):
        authority.issue_cert(name).private_key_and_cert_chain_pem.write_to_path(path)
    files = f"cafile {ca}", f"certfile {server}", f"keyfile {server}"
    mosquitto.start(*files, "require_certificate true", "allow_anonymous true")
    url = f"mqtts://127.0.0.1:{mosquitto.port}"
    with pytest.raises(InputError, match="not trusted"):
        connect(url, tls_context(None, client))
    with pytest.raises(InputError, match="mismatch"):
        connect(url.replace("127.0.0.1", "localhost"), tls_context(ca, client))
    for other, tls, hint in [(mosquitto.url, None, "TLS"), (url, tls_context(ca, None), "cert")]:
        outlet = connect(other, tls)
        outlet.close()
        assert hint in outlet.notices[0]
    outlet = connect(url, tls_context(ca, client))
    outlet.reading(reading(1))
    outlet.close()
    assert len(outlet.notices) == 1 and outlet.notices[0].startswith("Publishing")


class Gateway:
    """Stands before a broker. It turns MQTT 5 away as older brokers do, and can cut a line."""

    def __init__(self, broker_port):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self.listener.getsockname()[1]}"
        self.broker_port, self.ends = broker_port, []
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                hello = client.recv(4096)
                if b"MQTT\x05" in hello:
                    client.sendall(b"\x20\x02\x00\x01")
                    client.close()
                    continue
                broker = socket.create_connection(("127.0.0.1", self.broker_port))
                broker.sendall(hello)
                self.ends += [client, broker]
                for pair in ((client, broker), (broker, client)):
                    threading.Thread(target=self._pass_on, args=pair, daemon=True).start()

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while data := source.recv(4096):
                sink.sendall(data)

    def close(self):
        for end in (self.listener, *self.ends):
            with suppress(OSError), end:
                end.shutdown(socket.SHUT_RDWR)


def test_an_older_broker_and_a_will_that_comes_late(mosquitto, connect):
    listener = mosquitto.start().listen()

    def statuses():
        return [payload for topic, payload in listener.heard if topic == "dband/status"]

    with closing(Gateway(mosquitto.port)) as gateway:
        outlet = connect(gateway.url)
        until(lambda: statuses() == ["online"])
        ours, brokers = gateway.ends
        ours.shutdown(socket.SHUT_RDWR)
        until(lambda: statuses() == ["online"] * 2)
        brokers.shutdown(socket.SHUT_RDWR)  # Only now does the broker notice.
        until(lambda: statuses()[2:] == ["offline", "online"])
        listener.publish("dband/pond/command", "on")
        until(lambda: outlet.commands == [Command("pond", "app", b"on")])
        outlet.close()
