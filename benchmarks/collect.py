"""Does `dband collect` keep up with many ports at full speed, in memory that stays level?

Ptys are fed at 11,520 bytes a second each, never waiting for the reader: like a USB bridge, the
feeder drops what a port cannot take. The first port is a root that prints nothing but readings;
the others offer those readings and fill their lines with `app` and `stats` records.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import tty
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from dband.runs.lines import compose

BYTES_PER_S = 11_520
STEP_S = 0.02
LONGEST_STEP_S = 0.25
BRIDGE_BUFFER_BYTES = 4096


class Mote:
    def __init__(self, number: int, count: int) -> None:
        self.id = number
        self.count = count
        self.fd, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self.fd, False)
        self.device = os.ttyname(self._far)
        self.asked = False
        self.lines = self.bytes = self.overflows = self.readings = 0
        self._unsent = b""

    def say(self, event: str, fields: Mapping[str, str | int | None]) -> None:
        line = compose(self.id, self.lines, int(time.monotonic() * 1000), event, fields) + b"\r\n"
        self.lines += 1
        self.bytes += len(line)
        self._unsent += line

    def flush(self) -> None:
        with suppress(BlockingIOError):
            self._unsent = self._unsent[os.write(self.fd, self._unsent) :]
        if len(self._unsent) > BRIDGE_BUFFER_BYTES:
            self.overflows += 1
            self._unsent = b""

    def answer(self) -> None:
        with suppress(BlockingIOError):
            if b"links" in os.read(self.fd, 4096):
                self.asked = True
                self._introduce()

    def _introduce(self) -> None:
        """As one mote of a star, in a slot of its own."""
        is_root = self.id == 1
        self.say("hello", {"name": f"m{self.id}", "address": f"{self.id:012x}", "root": is_root})
        place = {"parent": None if is_root else 1, "depth": int(not is_root), "slot": self.id - 1}
        self.say("state", {"phase": "run", "round": 1, "edition": 1, "frame": self.count, **place})
        neighbors = range(2, self.count + 1) if is_root else [1]
        self.say("links", {"heard": ",".join(f"{neighbor}:99" for neighbor in neighbors)})


def print_until(motes: list[Mote], total_bytes: float) -> None:
    root, *others = motes
    while root.bytes < total_bytes:
        origin = others[root.readings % len(others)]
        reading = {"tag": 1, "n": origin.readings}
        origin.say("sent", reading)
        root.say("got", {"from": origin.id, **reading, "data": "21.5"})
        origin.readings += 1
        root.readings += 1
    for mote in others:
        while mote.bytes < total_bytes:
            if mote.lines % 50:
                mote.say("app", {"text": f"temperature={mote.lines % 300}"})
            else:
                mote.say("stats", {"tx": mote.lines, "rx": mote.lines, "free": 50_000})


def serve(motes: list[Mote]) -> None:
    for mote in motes:
        mote.answer()
        mote.flush()
    time.sleep(STEP_S)


def resident_mb(pid: int) -> float:
    listing = subprocess.run(["ps", "-o", "rss=", "-p", str(pid)], capture_output=True, check=True)
    return int(listing.stdout) / 1024


def feed(motes: list[Mote], duration_s: float, pid: int) -> tuple[list[float], float]:
    """Gives the collector's memory after each fifth of the run, and the feeder's lost time."""
    while not all(mote.asked for mote in motes):
        serve(motes)
    memory_mb: list[float] = []
    started_s = last_s = time.monotonic()
    fed_s = 0.0
    while len(memory_mb) < 5:
        # If the feeder itself was held up, catching up at once would outrun any serial line.
        before_s, last_s = last_s, time.monotonic()
        fed_s += min(last_s - before_s, LONGEST_STEP_S)
        print_until(motes, fed_s * BYTES_PER_S)
        serve(motes)
        if fed_s >= duration_s * (len(memory_mb) + 1) / 5:
            memory_mb.append(resident_mb(pid))
    return memory_mb, last_s - started_s - fed_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ports", type=int, default=64)
    parser.add_argument("--duration", type=float, default=300, help="seconds")
    options = parser.parse_args()
    motes = [Mote(number, options.ports) for number in range(1, options.ports + 1)]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "dband", "collect", "--out", "run"]
        command += [f"--port={mote.device}" for mote in motes]
        quiet = subprocess.DEVNULL
        with subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet) as collector:
            try:
                memory_mb, stalled_s = feed(motes, options.duration, collector.pid)
            finally:
                collector.send_signal(signal.SIGINT)
            while collector.poll() is None:
                serve(motes)
        with Path(folder, "run", "serial.log").open("rb") as log:
            recorded = sum(b"\tdb1 " in row for row in log)
        result = json.loads(Path(folder, "run", "result.json").read_text())
    times = os.times()
    printed, total_bytes = sum(m.lines for m in motes), sum(m.bytes for m in motes)
    print(f"{options.ports} ports, {total_bytes / options.duration / 1000:.0f} kB/s in all")
    print(f"lines: {printed:,} printed, {recorded:,} recorded")
    print(f"readings: {motes[0].readings:,} printed, {result['account']['delivered']:,} counted")
    print(f"port overflows: {sum(mote.overflows for mote in motes)}")
    print(f"feeder held up: {stalled_s:.1f} s")
    print(f"CPU: {(times.children_user + times.children_system) / options.duration:.0%} of a core")
    print("memory after each fifth:", ", ".join(f"{mb:.1f}" for mb in memory_mb), "MB")
    return int(recorded != printed)


if __name__ == "__main__":
    sys.exit(main())
