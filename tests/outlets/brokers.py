"""A real mosquitto on loopback, and a client that keeps all that it hears."""

import getpass
import json
import shutil
import socket
import subprocess

import pytest
from virtual.harness import wait_for

paho = pytest.importorskip("paho.mqtt.client", reason="paho-mqtt is not installed")


def until(condition):
    return wait_for(condition, "a message or the broker", deadline_s=40)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Mosquitto:
    def __init__(self, folder):
        self.program = shutil.which("mosquitto") or shutil.which("/usr/sbin/mosquitto")
        if not self.program:
            pytest.skip("mosquitto is not installed")
        self.folder, self.port = folder, free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process, self.listeners = None, []
        folder.mkdir()

    def start(self, *settings):
        usual = [f"listener {self.port} 127.0.0.1", f"user {getpass.getuser()}"]
        usual += ["persistence true", f"persistence_location {self.folder}/"]
        usual += ["max_queued_messages 100000"]
        config = self.folder / "mosquitto.conf"
        config.write_text("\n".join([*usual, *(settings or ["allow_anonymous true"]), ""]))
        self.process = subprocess.Popen([self.program, "-c", config], stderr=subprocess.DEVNULL)
        until(self._is_up)
        return self

    def _is_up(self):
        assert self.process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def password_file(self, user, password):
        path = self.folder / "passwords"
        subprocess.run(["mosquitto_passwd", "-b", "-c", path, user, password], check=True)
        return f"password_file {path}"

    def listen(self):
        self.listeners.append(Listener(self.port, f"listener{len(self.listeners)}"))
        return self.listeners[-1]

    def close(self):
        for listener in self.listeners:
            listener.client.disconnect()
        if self.process:
            self.stop()
        for listener in self.listeners:
            listener.client.loop_stop()


class Listener:
    """Its session lasts, so the broker keeps messages for it through a restart."""

    def __init__(self, port, name):
        self.heard, self.last = [], {}
        subscribed = []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=False)
        self.client.on_message = self._on_message
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.reconnect_delay_set(1, 1)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe("#", qos=1)
        self.client.loop_start()
        until(lambda: subscribed)

    def _on_message(self, client, _, message):
        self.last = self.last | {message.topic: message.payload.decode()}
        self.heard.append((message.topic, message.payload.decode()))

    def objects(self, topic):
        return [json.loads(payload) for each, payload in list(self.heard) if each == topic]

    def publish(self, topic, payload, retain=False):
        until(self.client.is_connected)
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(20)
