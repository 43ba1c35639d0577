"""Takes the boards through a self-test, and sets them running again."""

import secrets
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from dband.boards import ports
from dband.boards.bench import Bench
from dband.boards.connection import Connection
from dband.boards.errors import BoardError
from dband.selftest.samples import FRAME_BYTES, NAP_MS, Samples

BURST_FRAMES = 20
_LEAST_ROUNDS = 2  # Drift shows only between one burst and a later one.
_LAST_FRAMES_S = 0.3
_SPARE_S = 30.0
_ONBOARD = Path(__file__).parent / "onboard"


class _Subject:
    def __init__(self, index: int, port: ports.Port, bench: Bench) -> None:
        self.samples = Samples(port.device, port.device)
        self.connection = Connection(port)
        self._index = index
        self._bench = bench
        self._is_timing = False

    def _load(self, probe: str) -> None:
        self.connection.repl.run((_ONBOARD / f"{probe}_probe.py").read_text("utf-8"), _SPARE_S)

    def start_radio(self, token: int) -> None:
        self.connection.wake(self._bench, _silently)
        facts = self.connection.ask_micropython(_SPARE_S)
        board, network = self._bench.boards.get(facts.mac), self._bench.network
        self.samples.chip = facts.chip
        self.samples.name = board.name if board else self.samples.port
        if facts.unfit:
            raise BoardError("unfit", f"{facts.unfit}: run `dband flash`")
        txpower_dbm = (board and board.txpower_dbm) or network.txpower_dbm
        arguments = (token, network.channel, txpower_dbm, BURST_FRAMES, FRAME_BYTES)
        self._load("radio")
        self.connection.repl.run(f"probe = Probe{arguments!r}", _SPARE_S)
        self.samples.is_virtual = self.connection.repl.evaluate("probe.is_virtual()")

    def send_burst(self) -> None:
        call = f"probe.burst({self._index}, {len(self.samples.sends)})"
        self.samples.sends += self.connection.repl.evaluate(call, _SPARE_S)

    def drain(self) -> None:
        heard, self.samples.overflows = self.connection.repl.evaluate(
            "(probe.drain(), probe.overflows())", _SPARE_S
        )
        self.samples.arrivals += heard

    def nap(self) -> None:
        """Light sleep can take a native USB port away for good, so such a board stays awake."""
        samples, index = self.samples, self._index
        sleep_ms = 0 if self.connection.port.native_usb else NAP_MS
        steps = (
            f"probe.burst({index}, 0), probe.nap({sleep_ms}), probe.burst({index}, {BURST_FRAMES})"
        )
        before, times_us, after = self.connection.repl.evaluate(f"({steps})", _SPARE_S)
        samples.radio_stop_us, samples.radio_start_us = times_us
        samples.nap_sends = before + after if sleep_ms else []

    def drain_nap(self) -> None:
        self.samples.nap_arrivals += self.connection.repl.evaluate("probe.drain()", _SPARE_S)

    def load_firmware(self) -> None:
        self._measure_heap()  # With the radio alone, in case there is no firmware.
        self.connection.repl.enter(_SPARE_S)
        self._if_firmware_works(lambda: self._load("firmware"))

    def time_firmware(self, duration_s: float) -> None:
        def run() -> None:
            repl = self.connection.repl
            repl.run(f"run_firmware({round(1000 * duration_s)})", duration_s + _SPARE_S)
            self.samples.costs_us = repl.evaluate("samples_us", _SPARE_S)
            repl.run("samples_us.clear()", _SPARE_S)
            self._measure_heap()

        if not self.samples.firmware_trouble:
            self._is_timing = True
            self._if_firmware_works(run)
            self._is_timing = False

    def interrupt(self) -> None:
        """End a timing run early. It is another thread's, so only the port is touched."""
        if self._is_timing:
            with suppress(OSError):
                self.connection.repl.port.write(b"\x03")

    def _if_firmware_works(self, step: Callable[[], None]) -> None:
        try:
            step()
        except BoardError as error:
            if error.kind != "exception":
                raise
            self.samples.firmware_trouble = str(error)

    def _measure_heap(self) -> None:
        self._load("heap")
        measured = self.connection.repl.evaluate("heap()", _SPARE_S)
        self.samples.free_bytes, self.samples.gc_pause_us = measured


def run(
    chosen: Sequence[ports.Port], bench: Bench, duration_s: float, announce: Callable[[str], None]
) -> list[Samples]:
    """Half of the time goes to the radio and half to the firmware. A board that fails drops out."""
    subjects = [_Subject(index, port, bench) for index, port in enumerate(chosen)]

    def working() -> list[_Subject]:
        return [subject for subject in subjects if subject.samples.error is None]

    def attempt(step: Callable[[_Subject], None], subject: _Subject) -> None:
        try:
            step(subject)
        except BoardError as error:
            subject.samples.error = error

    pool = ThreadPoolExecutor(len(subjects))

    def on_all(step: Callable[[_Subject], None]) -> None:
        list(pool.map(lambda subject: attempt(step, subject), working()))

    try:
        announce("Stopping the boards")
        token = secrets.randbits(30)
        on_all(lambda subject: subject.start_radio(token))
        if len(working()) >= 2:
            announce("Timing the radio")
            rounds, deadline_s = 0, time.monotonic() + duration_s / 2
            while working() and (rounds < _LEAST_ROUNDS or time.monotonic() < deadline_s):
                rounds += 1
                for sender in working():
                    attempt(_Subject.send_burst, sender)
                    on_all(_Subject.drain)
            time.sleep(_LAST_FRAMES_S)
            on_all(_Subject.drain)
            announce("Timing sleep")
            for sleeper in working():
                attempt(_Subject.nap, sleeper)
                time.sleep(_LAST_FRAMES_S)
                on_all(_Subject.drain_nap)
            announce("Timing the firmware")
            on_all(_Subject.load_firmware)
            on_all(lambda subject: subject.time_firmware(duration_s / 2))
    finally:
        _restart(subjects, pool)
    return [subject.samples for subject in subjects]


def _silently(step: str, share_done: float | None = None) -> None:
    """These steps are announced for all boards at once."""


def _restart(subjects: list[_Subject], pool: ThreadPoolExecutor) -> None:
    for subject in subjects:
        subject.interrupt()
    pool.shutdown()
    with ThreadPoolExecutor(len(subjects)) as fresh:
        list(fresh.map(lambda subject: subject.connection.release(_silently), subjects))
