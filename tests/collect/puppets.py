"""Motes played by the test, on real ptys and sockets, and a collector that it steps through."""

import io
import os
import select
import socket
import threading
import time
import tty
from contextlib import closing, suppress

from dband.boards.bench import Bench, Board
from dband.collect.collector import Collector
from dband.collect.downlink import Downlink
from dband.collect.live import Display
from dband.collect.switchboard import Switchboard
from dband.runs.lines import compose
from rich.console import Console

DEADLINE_S = 60


class Puppet:
    """Mote `number` of a chain that formed long ago. It answers commands as the firmware does."""

    def __init__(self, number, name, size):
        self.id, self.name, self.size = number, name, size
        self.mac = f"24:0a:c4:00:00:{number:02x}"
        self.commands = []
        self.answers_to_send = []
        self.mute = False
        self.slot = (number - 1) % 3
        self._tag = 7
        self._line_number = 4321
        self._lock = threading.RLock()
        self._thread = None

    def plug(self, link=None):
        """Appear on a new pty, under the name `link` if that is given."""
        self._fd, self._far = os.openpty()
        tty.setraw(self._far)
        self.device, self._link = os.ttyname(self._far), link
        if link:
            link.symlink_to(self.device)
            self.device = str(link)
        return self._start()

    def accept(self, server):
        self._fd = self._far = self._link = None
        self._server = server
        return self._start()

    def _start(self):
        self._plugged = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def unplug(self):
        if self._thread:
            self._plugged = False
            self._thread.join()
            self._thread = None
            if self._link:
                self._link.unlink()
            for fd in filter(None, (self._fd, self._far)):
                os.close(fd)

    def write(self, data):
        with self._lock:
            while data:
                data = data[os.write(self._fd, data) :]

    def line(self, event, **fields):
        with self._lock:
            self._line_number += 1
            ticks_ms = int(time.monotonic() * 1000)
            return compose(self.id, self._line_number, ticks_ms, event, fields) + b"\r\n"

    def say(self, event, **fields):
        with self._lock:
            self.write(self.line(event, **fields))

    def boot(self):
        with self._lock:
            self._line_number, self._tag = -1, self._tag + 1
            self.write(b"\xff\xfe\x00ets Jul 29 2019\r\n\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n")
            self._introduce("boot")

    def _introduce(self, event):
        address = self.mac.replace(":", "")
        self.say(event, name=self.name, address=address, root=self.id == 1, tag=self._tag, cause=1)
        place = {"parent": self.id - 1 or None, "depth": self.id - 1, "color": self.id - 1}
        self.say("state", phase="run", round=1, edition=1, slot=self.slot, frame=3, d=3, **place)

    def _serve(self):
        typed = b""
        while self._plugged:
            if self._fd is None:
                if select.select([self._server], [], [], 0.02)[0]:
                    self._fd = self._server.accept()[0].detach()
            elif select.select([self._fd], [], [], 0.02)[0]:
                with suppress(OSError):
                    data = os.read(self._fd, 4096)
                    if not data:
                        os.close(self._fd)
                        self._fd = None
                    *commands, typed = (typed + data).split(b"\r")
                    for command in commands:
                        self.obey(command.decode())

    def obey(self, command):
        if command == "state" and not self.mute:
            self._introduce("hello")
        elif command == "links" and not self.mute:
            heard = {self.id - 1: 95, self.id + 1: 85}.items()
            self.say("links", heard=",".join(f"{n}:{q}" for n, q in heard if 0 < n <= self.size))
        elif command.startswith("send"):
            cause = self.answers_to_send.pop(0) if self.answers_to_send else None
            self.say("command", ok=cause is None, cause=cause)
        self.commands.append(command)


def loopback_server():
    server = socket.create_server(("127.0.0.1", 0))
    return server, f"socket://127.0.0.1:{server.getsockname()[1]}"


def bench_of(folder, puppets):
    boards = {puppet.mac: Board(puppet.mac, puppet.name, puppet.id) for puppet in puppets}
    return Bench(folder / "bench.toml", boards, puppets[0].name if puppets else None)


def collect(out, devices, bench, scenario, downlink=None, console=None):
    """Run until `scenario`, a generator, ends. Each condition that it yields is waited for."""
    display = Display(console or Console(file=io.StringIO()))
    with closing(display), closing(Switchboard(devices, bench)) as switchboard:
        switchboard.await_first_port()
        collector = Collector(switchboard, bench, out, downlink or Downlink(), display)
        steps = scenario(collector.recorder)
        condition, deadline = (lambda: True), 0

        def interrupts():
            nonlocal condition, deadline
            while condition and condition():
                condition, deadline = next(steps, None), time.monotonic() + DEADLINE_S
            assert not condition or time.monotonic() < deadline, f"gave up on {condition.__code__}"
            return 0 if condition else 1

        return collector.run(None, interrupts)


def running(recorder, *names):
    return lambda: all(n in recorder.motes and recorder.motes[n].phase == "run" for n in names)


def problems(result, name):
    return {problem["kind"]: problem for problem in result["problems"].get(name, [])}
