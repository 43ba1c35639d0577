"""Looking at boards without changing them: what they are, and which is which."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from dband.boards import confirm, ports, symptoms
from dband.boards.bench import Bench, normal_mac
from dband.boards.chips import CHIPS
from dband.boards.connection import Connection, onboard_source
from dband.boards.errors import BoardError
from dband.boards.progress import Report, in_parallel
from dband.runs.lines import Record

HELLO_S = 3.0
SLOW_HELLO_S = 25.0
"""On native USB, the firmware of release 0.1.0 can be mute for 20 s."""
_ASK_EVERY_S = 2.0
BLINKS = 20


@dataclass
class Sighting:
    port: str
    location: str | None
    chip: str | None = None
    mac: str | None = None
    name: str | None = None
    firmware: str | None = None
    """dband's version, if its firmware is running."""
    build: str | None = None
    micropython: str | None = None
    error: BoardError | None = None


def sight_all(chosen: Sequence[ports.Port], bench: Bench) -> list[Sighting]:
    sightings = [Sighting(port.device, port.location) for port in chosen]

    def sight(index: int, report: Report) -> None:
        connection = Connection(chosen[index])
        try:
            _fill_in(sightings[index], connection, bench, report)
        finally:
            connection.release(report)

    errors = in_parallel(sight, range(len(chosen)), [port.device for port in chosen])
    for sighting, error in zip(sightings, errors, strict=True):
        sighting.error = error
    return sightings


def _fill_in(sighting: Sighting, connection: Connection, bench: Bench, report: Report) -> None:
    """A running mote of this bench is only asked. Any other board must be stopped to be read."""
    last_here = bench.last_seen_at(sighting.port, sighting.location)
    if hello := _hello(connection, last_here is not None, report):
        sighting.name = hello.text("name")
        sighting.firmware, sighting.build = hello.text("version"), hello.text("build")
        sighting.mac = normal_mac(hello.text("address"))
    board = bench.boards.get(sighting.mac or "")
    if board and board.chip:
        sighting.chip = board.chip
    else:
        facts = connection.examine(report)
        sighting.chip, sighting.mac = facts.chip, facts.mac
        sighting.micropython = ".".join(map(str, facts.micropython)) or None
        board = bench.boards.get(facts.mac)
    if board:
        sighting.name = board.name


def _hello(connection: Connection, is_expected: bool, report: Report) -> Record | None:
    """None if the board shows no sign of being a running mote."""
    listener = confirm.Listener(connection)
    started_at = ask_at = time.monotonic()
    while b">>> " not in listener.heard and not symptoms.diagnose(listener.heard):
        report("asking")
        if time.monotonic() >= ask_at:
            listener.ask_state()
            ask_at += _ASK_EVERY_S
        listener.read()
        if listener.introduction:
            return listener.introduction
        waited_s = time.monotonic() - started_at
        if waited_s > HELLO_S and not (is_expected or b"db1 " in listener.heard):
            break
        if waited_s > SLOW_HELLO_S:
            advice = "it may be asleep or busy; `dband flash` would stop it"
            raise BoardError("no-answer", f"the mote does not answer, and was left alone: {advice}")
    return None


def find(wanted: str, sightings: Sequence[Sighting]) -> Sighting | None:
    """The board with this name, address or port."""
    try:
        mac = normal_mac(wanted)
    except ValueError:
        mac = wanted
    return next((s for s in sightings if wanted in (s.name, s.port) or s.mac == mac), None)


def blink(port: ports.Port, gpio: int | None, report: Report) -> None:
    """Stops the board's program for as long as it blinks."""
    connection = Connection(port)
    try:
        chip = connection.ask_micropython().chip
        if gpio is None and chip not in CHIPS:
            raise BoardError("led", f"say with --led which GPIO has the LED of this {chip}")
        gpio = CHIPS[chip].led_gpio if gpio is None else gpio
        connection.repl.run(onboard_source("blink"))
        for done in range(BLINKS):
            report(f"blinking GPIO {gpio}", done / BLINKS)
            connection.repl.run(f"blink({gpio}, 1)")
    finally:
        connection.release(report)
