"""A bench of virtual boards: powers them, joins them to the radio, and switches them off."""

import asyncio
import hashlib
import json
import random
import signal
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from dband.devices.file import Devices
from dband.emulator.profile import Profile
from dband.errors import InputError
from dband.topology.model import Topology
from dband.virtual import interpreter
from dband.virtual.air import Air, Frame
from dband.virtual.board import Board, Hardware
from dband.virtual.onboard import wire

_WATCH_S = 0.5
_WATCH_AT_START_S = 0.05


@dataclass(frozen=True)
class Settings:
    folder: Path
    profile: Profile
    seed: int = 0
    heap_kb: int = 120
    uptime_s: float = 0
    devices: Devices = field(default_factory=Devices)


def address_of(name: str) -> bytes:
    """A locally administered MAC address. It is the same on every run, as bench files expect."""
    return b"\x02" + hashlib.sha256(name.encode()).digest()[:5]


def _hardware(name: str, settings: Settings, scratch: Path, start_us: int) -> Hardware:
    address = address_of(name)
    folder = settings.folder.resolve() / address.hex()
    folder.mkdir(parents=True, exist_ok=True)
    chance = random.Random(f"{settings.seed} {name}")
    drift_ppm = chance.uniform(-1, 1) * settings.profile.drift_ppm
    sleep_ppm = chance.uniform(-1, 1) * settings.profile.sleep_drift_ppm
    wiring = scratch / f"{address.hex()}.json"
    wiring.write_text(json.dumps(settings.devices.wiring(name), ensure_ascii=False), "utf-8")
    heap_kb, uptime_s = settings.heap_kb, settings.uptime_s
    return Hardware(
        name, address, folder, heap_kb, drift_ppm, uptime_s, sleep_ppm, wiring, start_us
    )


class _Bench:
    def __init__(self, topology: Topology, settings: Settings, stack: ExitStack) -> None:
        addresses = {name: address_of(name) for name in topology.motes}
        self._air = Air(topology, addresses, settings.profile, settings.seed)
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dband-")))
        start_us = interpreter.now_us()
        self.boards: dict[str, Board] = {}
        for name in topology.motes:
            hardware = _hardware(name, settings, scratch, start_us)
            board = Board(hardware, self._send, self._air.listening)
            self.boards[name] = stack.enter_context(closing(board))

    def _send(
        self, board: Board, at_us: int, destination: bytes, payload: bytes
    ) -> tuple[int, bool]:
        frame = self._air.send(board.hardware.name, board.channel, at_us, destination, len(payload))
        delay_s = (frame.end_us - interpreter.now_us()) / 1e6
        asyncio.get_running_loop().call_later(delay_s, self._deliver, frame, payload)
        return frame.done_us, frame.success

    def _deliver(self, frame: Frame, payload: bytes) -> None:
        address = self.boards[frame.sender].hardware.address
        for name in self._air.receivers(frame):
            rssi_dbm = self._air.rssi_dbm(frame.sender, name)
            self.boards[name].receive(frame.end_us, address, rssi_dbm, payload)


async def _serve(
    topology: Topology, settings: Settings, on_up: Callable[[list[Board]], None]
) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    with ExitStack() as stack:
        boards = list(_Bench(topology, settings, stack).boards.values())
        for board in boards:
            board.reset()
        starting = set(boards)
        while not stop.is_set():
            if starting:
                starting = {board for board in starting if not board.has_started}
                if not starting:
                    on_up(boards)
            for board in boards:
                if board.has_crashed and board in starting:
                    said = board.terminal.interpreter_output.decode(errors="replace").strip()
                    raise InputError(f"MicroPython does not start: {said or 'it says nothing'}")
                if board.has_crashed:
                    board.reset(wire.HARD_RESET)  # As a panic would.
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _WATCH_AT_START_S if starting else _WATCH_S)


def run(topology: Topology, settings: Settings, on_up: Callable[[list[Board]], None]) -> None:
    """Run until SIGINT, SIGTERM or SIGHUP. `on_up` gets the boards, in the topology's order."""
    asyncio.run(_serve(topology, settings, on_up))
