"""Runs motes under real MicroPython inside an emulated network, and tapes their platform calls.

Played back, a tape makes the firmware do the very same again, with no emulator to disturb the
measurement. onboard/tape.py gives the format, and stops a run that sends or prints another byte.
"""

import ast
import cmath
import contextlib
import itertools
import json
import random
import shutil
import struct
import subprocess
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import IO, Any

from dband import firmware
from dband.emulator import Settings
from dband.emulator.emulation import Emulation
from dband.emulator.internals import FLAGS_AT, FORMING, PACKING
from dband.runs import lines
from dband.runs.recorder import Recorder
from dband.topology import Topology

from harness.interpreters import ONBOARD_DIR, Native, RunFailed, lay_out_board, native_command

KINDS = ("steady", "forming", "packing")
_RECORD = struct.Struct("<6i")
_FAILED = -1
_TICKS_MASK = (1 << 30) - 1
_LONGEST_SETTLING_S = 900
_PEAK_FRAMES = 100
_UPDATE_S = 20  # while the network still packs, which takes the most heap


def constant(module: str, name: str) -> Any:
    """A literal from onboard/, whose modules only MicroPython can import."""
    for node in ast.parse((ONBOARD_DIR / f"{module}.py").read_text()).body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == name:
            return ast.literal_eval(node.value)
    raise KeyError(name)


def kind_of(flags: int) -> str:
    return "forming" if flags & FORMING else "packing" if flags & PACKING else "steady"


@dataclass
class Tape:
    folder: Path
    seed: int
    heard: Counter[str] = field(default_factory=Counter)
    sent: Counter[str] = field(default_factory=Counter)
    senders: dict[bytes, int] = field(default_factory=dict)
    printed: bytearray = field(default_factory=bytearray)
    unsettled: int = 0
    """Frames heard or sent before the network was steady for good."""
    heard_unsettled: int = 0

    def records(self, event: str) -> list[lines.Record]:
        records = map(lines.parse, bytes(self.printed).splitlines())
        return [record for record in records if record and record.event == event]


class _Bridge:
    """Takes the place of the emulator's copy of the firmware on one device."""

    def __init__(self, image: firmware.Image, tape: Tape, native: Native | None) -> None:
        self._image = image
        self._native = native
        self._tape = tape
        self._inbox: list[Any] = [None, bytearray(1470), 0, 0]
        self._objects: dict[str, Any] = {}

    def run(self, _module: ModuleType) -> None:
        platform = ModuleType("platform")
        imports = "import espnow, gc, machine, network, sys, time"
        self._image.run(compile(imports, "platform", "exec"), platform)
        self._objects = vars(platform) | {"radio": platform.espnow.ESPNow()}
        self._objects |= {f"wlan{number}": platform.network.WLAN(number) for number in (0, 1)}
        command = native_command(f"import live; live.run({self._tape.seed})", self._native)
        folder, pipe = self._tape.folder, subprocess.PIPE
        with (
            subprocess.Popen(
                command, cwd=folder, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT
            ) as mote,
            (folder / "tape").open("wb") as file,
        ):
            assert mote.stdin and mote.stdout
            self._serve(mote.stdout, mote.stdin, file)
        raise RunFailed(f"MicroPython stopped: {self._tape.printed[-500:].decode()}")

    def _serve(self, questions: IO[bytes], answers: IO[bytes], file: IO[bytes]) -> None:
        calls = constant("tape", "CALLS")
        while header := questions.read(_RECORD.size):
            number, first, second, own, _, length = _RECORD.unpack(header)
            if not 0 <= number < len(calls):
                raise RunFailed(f"MicroPython stopped: {(header + questions.read()).decode()}")
            try:
                value, sender, data = self._do(calls[number], first, second, questions.read(length))
            except OSError as error:
                number, value, sender, data = _FAILED, error.args[0], 0, b""
            value = own if calls[number] == "own" else value
            record = _RECORD.pack(number, first, second, value, sender, len(data)) + data
            file.write(record)
            answers.write(record)
            answers.flush()

    def _do(self, call: str, first: int, second: int, payload: bytes) -> tuple[int, int, bytes]:
        objects, tape = self._objects, self._tape
        if call == "receive":
            return self._receive(first)
        if call == "other":
            name, method, values, named = ast.literal_eval(payload.decode())
            if method == "reset":  # what a mote does that lacks the heap even to say so
                tape.printed += b"MemoryError"
            answer = getattr(objects[name], method)(*values, **dict(named))
            return 0, 0, json.dumps(answer, default=lambda data: {"bytes": list(data)}).encode()
        if call == "send":
            objects["radio"].send(b"\xff" * 6, payload, bool(second))
            self._count(tape.sent, payload)
        elif call == "write":
            objects["sys"].stdout.write(payload.decode())
            tape.printed += payload
        elif call != "own":
            module, name = call.split(".")
            count = 2 if name in ("ticks_add", "ticks_diff") else name.startswith("sleep")
            return getattr(objects[module], name)(*(first, second)[:count]) or 0, 0, b""
        return 0, 0, b""

    def _receive(self, timeout_ms: int) -> tuple[int, int, bytes]:
        length = self._objects["radio"].recvinto(self._inbox, timeout_ms)
        if not length:
            return 0, 0, b""
        address, frame, _, stamp_ms = self._inbox
        self._count(self._tape.heard, frame)
        sender = self._tape.senders.setdefault(address, len(self._tape.senders))
        return stamp_ms & _TICKS_MASK, sender, address + frame[:length]

    def _count(self, counts: Counter[str], frame: bytes) -> None:
        tape, kind = self._tape, kind_of(frame[FLAGS_AT])
        counts[kind] += 1
        if kind != "steady":
            tape.heard_unsettled = tape.heard.total()
            tape.unsettled = tape.heard_unsettled + tape.sent.total()


def two_hubs(neighbors: int) -> Topology:
    """A root and a relay amid a crowd strewn over their range, each with some motes of its own."""
    chance = random.Random(neighbors)
    own = max(2, neighbors // 5)
    crowd = {
        f"crowd{number}": cmath.rect(chance.random() ** 0.5, chance.uniform(0, cmath.tau))
        for number in range(neighbors - 1 - own)
    }
    pairs = [("root", "relay")]
    for hub in ("root", "relay"):
        pairs += [(hub, name) for name in (*crowd, *(f"{hub}{number}" for number in range(own)))]
    pairs += [(a, b) for a, b in itertools.combinations(crowd, 2) if abs(crowd[a] - crowd[b]) < 1]
    motes = tuple(dict.fromkeys(name for pair in pairs for name in pair))
    return Topology("two hubs", motes, dict.fromkeys(pairs + [(b, a) for a, b in pairs], 1.0))


class _Settled(Exception):
    pass


def record(
    folder: Path,
    neighbors: int,
    steady_s: int,
    names: Sequence[str] = ("relay", "root"),
    native: Native | None = None,
    app: Path | None = None,
    update: Path | None = None,
    sleep: bool = False,
) -> dict[str, Tape]:
    """Tape hubs of a keyed network until it has been steady for `steady_s`.

    With 0, the tapes end soon after packing has begun, which is when a mote holds the most.
    With an `update`, which is an app, the tapes end when they are ready to switch to that.
    """
    duration_s, updates = (
        _LONGEST_SETTLING_S + steady_s,
        [f"app={update}@{_UPDATE_S}"] if update else [],
    )
    settings = Settings(keyed=True, loss=0.1, duration_s=duration_s, app=app, update=tuple(updates))
    emulation = Emulation(two_hubs(neighbors), replace(settings, sleep=sleep))
    tapes = {name: Tape(folder / name, emulation.ids[name]) for name in names}
    for name, tape in tapes.items():
        lay_out_board(tape.folder)
        (tape.folder / "mote.json").write_text(emulation.configs[name].to_json())
        if app:
            shutil.copy(app, tape.folder / "app.py")
        emulation.programs[name] = _Bridge(emulation.platform, tape, native).run
    senders: set[int] = set()
    emulation.recorder.on_reading(lambda reading: senders.add(emulation.ids[reading.mote]))
    first_seen_s: dict[int, float] = {}
    watched = tapes[names[-1]]

    def stop_when_settled(time_s: float, _: Recorder) -> None:
        if b"MemoryError" in watched.printed:
            raise RunFailed("MemoryError")
        if b"state=failed" in watched.printed:
            raise RunFailed(f"the update failed: {watched.records('update')[-1].text('cause')}")
        is_steady = time_s - first_seen_s.setdefault(watched.unsettled, time_s) >= steady_s
        if not steady_s:
            is_steady = watched.sent["packing"] >= _PEAK_FRAMES
        if b"state=restarting" in watched.printed if update else is_steady:
            raise _Settled

    with contextlib.suppress(_Settled):
        emulation.run(stop_when_settled)
        raise RunFailed(f"among {neighbors} neighbours the run did not come to its end")
    if not steady_s:
        return tapes
    _check(tapes, neighbors)
    if emulation.ids["relay0"] not in senders:
        raise RunFailed(f"among {neighbors} neighbours the relay forwarded nothing")
    return tapes


def _check(tapes: dict[str, Tape], neighbors: int) -> None:
    for name, tape in tapes.items():
        errors = [line.text("text") for line in tape.records("error")]
        states = tape.records("state")
        faults = {
            f"logged {errors}": any(errors),
            "has no slot": not states or states[-1].number("slot") is None,
            f"heard {len(tape.senders)} motes": len(tape.senders) != neighbors,
            f"sent only {list(tape.sent)}": len(tape.sent) < len(KINDS),
        }
        for fault in itertools.compress(faults, faults.values()):
            raise RunFailed(f"among {neighbors} neighbours the {name} {fault}")
