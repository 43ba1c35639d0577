"""Runs a driver against the root: through the collect that holds its port, or else directly."""

import json
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Connection
from pathlib import Path
from typing import Any

from dband.boards.bench import Bench
from dband.collect import guests
from dband.collect.asking import Asker
from dband.collect.driver import Driver
from dband.collect.reader import Reader
from dband.collect.session import Session
from dband.collect.switchboard import Switchboard
from dband.errors import InputError
from dband.runs import lines
from dband.runs.lines import Record

FIND_ROOT_S = 10.0
RELEASED = "the root's firmware is too old for this; run `dband flash`"
_TICK_S = 0.01
_LINES_AHEAD = 4  # the collect keeps to what the root's console can hold


def drive(
    driver: Driver,
    devices: Sequence[str],
    bench: Bench,
    tick: Callable[[float], None] = lambda now_s: None,
    learn: Callable[[dict[str, int]], None] = lambda ids: None,
) -> None:
    """Returns when the driver is done. `learn` is given the ids that a running collect knows."""
    if connection := _join_collect(devices, bench):
        with connection:
            try:
                _drive_as_guest(driver, connection, tick, learn)
            except (EOFError, ConnectionError):
                raise InputError("the collect that held the root's port has ended") from None
        return
    with closing(Switchboard(devices, bench)) as switchboard:
        switchboard.await_first_port()
        _Direct(driver, switchboard).run(tick)


def _join_collect(devices: Sequence[str], bench: Bench) -> Connection | None:
    found = []
    for path in sorted(guests.notes_folder().glob("*.json")):
        try:
            note = json.loads(path.read_bytes())
            if note["format"] == guests.FORMAT and _is_wanted(note, devices, bench):
                found.append(Client(note["address"], authkey=bytes.fromhex(note["key"])))
        except (FileNotFoundError, ConnectionRefusedError):
            path.unlink(missing_ok=True)  # its collect was killed
        except (OSError, EOFError, AuthenticationError, ValueError, KeyError, TypeError):
            continue
    if len(found) > 1:
        for connection in found:
            connection.close()
        raise InputError("several collects are running; name the root's port with --port")
    return found[0] if found else None


def _is_wanted(note: dict[str, Any], devices: Sequence[str], bench: Bench) -> bool:
    if devices:
        held = note["port"]
        return any(each == held or Path(each).resolve() == Path(held) for each in devices)
    return not bench.boards or note["root_address"] in {m.replace(":", "") for m in bench.boards}


def _drive_as_guest(
    driver: Driver,
    connection: Connection,
    tick: Callable[[float], None],
    learn: Callable[[dict[str, int]], None],
) -> None:
    started_s, unanswered, introduced = time.monotonic(), 0, False
    while not driver.done:
        now_s = time.monotonic() - started_s
        if connection.poll(_TICK_S):
            message = json.loads(connection.recv_bytes())
            if "ids" in message:
                learn(message["ids"])
            elif "heard" in message:
                introduced = True
                driver.heard(now_s, Record(*message["heard"]))
            else:
                unanswered -= 1
                answer = message["answer"]
                driver.answered(now_s, message["line"], answer and Record(*answer))
        elif not introduced and now_s > FIND_ROOT_S:
            raise InputError("the running collect has lost its root; is it plugged in?")
        tick(now_s)
        may_type = introduced and unanswered < _LINES_AHEAD and not driver.done
        if may_type and (line := driver.next_line(now_s)):
            connection.send_bytes(line.encode())
            unanswered += 1


class _Direct:
    """It stores no readings, so it acknowledges none, and the root keeps them for a collect."""

    def __init__(self, driver: Driver, switchboard: Switchboard) -> None:
        self._driver = driver
        self._switchboard = switchboard
        self._session = Session(stores=False)
        self._session.plug(0.0, driver)
        self._askers: dict[Reader, Asker] = {}
        self._root: Reader | None = None

    def run(self, tick: Callable[[float], None]) -> None:
        while not self._driver.done:
            for news in self._switchboard.news(_TICK_S):
                asker = self._askers.setdefault(news.reader, Asker(news.reader))
                if news.kind == "opened":
                    asker.opened(news.time_s)
                    if news.reader is self._root:
                        self._session.reconnect(news.time_s)
                for raw in news.lines:
                    self._take(news.time_s, news.reader, raw)
            now_s = self._switchboard.now_s()
            self._act(now_s)
            tick(now_s)

    def _take(self, time_s: float, reader: Reader, raw: bytes) -> None:
        record = lines.parse(raw)
        self._askers[reader].heard(time_s, raw, record)
        if record is None:
            if reader is self._root and self._session.hello and self._askers[reader].at_prompt:
                self._session.reconnect(time_s)
            return
        if record.event in ("boot", "hello") and record.number("root"):
            if "beat" not in record.fields:
                raise InputError(RELEASED, reader.port.device)
            if self._root is None or not self._root.is_open:
                self._root, reader.is_hurried = reader, True
        if reader is self._root:
            self._session.heard(time_s, record)

    def _act(self, now_s: float) -> None:
        for asker in self._askers.values():
            asker.tick(now_s)
        self._switchboard.scan()
        if self._root:
            for line in self._session.lines(now_s, time.time()):
                self._root.type_line(line)
        elif now_s > FIND_ROOT_S:
            raise InputError("no root answered; plug it in, or name its port with --port")
