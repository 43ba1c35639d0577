"""`espnow`, after ports/esp32/modespnow.c and modules/espnow.py of MicroPython 1.29.

Frames enter the ring when it is next looked at. Only reading makes room, so the same frames
overflow as if each had entered on arrival.
"""

import io
from select import POLLIN, POLLOUT

from onboard import clock, radio, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Frame = tuple[int, bytes, int, bytes]  # arrival, sender, RSSI, payload
    Peer = tuple[bytes, bytes, int, int, bool]  # address, key, channel, interface, encrypted
    Received = list[Any] | tuple[None, None]
    Callback = tuple[Callable[["ESPNow"], object], "ESPNow"]

MAX_DATA_LEN = wire.MAX_PAYLOAD
ADDR_LEN = 6
KEY_LEN = 16
MAX_TOTAL_PEER_NUM = 20
MAX_ENCRYPT_PEER_NUM = 6
RATE_1M, RATE_2M, RATE_5M, RATE_11M = 0, 1, 2, 3
RATE_24M, RATE_12M, RATE_6M, RATE_54M = 9, 10, 11, 12
RATE_LORA_250K, RATE_LORA_500K = 0x29, 0x2A

_ERRORS = ("NOT_INIT", "ARG", "NO_MEM", "FULL", "NOT_FOUND", "INTERNAL", "EXIST", "IF", "CHAN")
_STORED_OVERHEAD = 14
_DRIVER_QUEUE = 32
_SCHEDULER_DEPTH = 8
_COMPLETION_TIMEOUT_US = 101_000
_BUSY_WAIT_US = 11_000
_IRQ_STEP_US = 1000
_ENOENT, _EINVAL, _ETIMEDOUT = 2, 22, 116
_STREAM_POLL = 3


def _error(name: str) -> OSError:
    return OSError(-12389 - _ERRORS.index(name), "ESP_ERR_ESPNOW_" + name)


def _exactly(length: int, buffer: bytes) -> bytes:
    data = bytes(memoryview(buffer))
    if len(data) != length:
        raise ValueError("invalid buffer length")
    return data


def _is_unicast(address: bytes) -> bool:
    return not address[0] & 1


class _State:
    """What every ESPNow object shares."""

    def __init__(self) -> None:
        self.rxbuf = 2 * (_STORED_OVERHEAD + MAX_DATA_LEN)
        self.timeout_ms = 300_000
        self.active = False
        self.ring: list[Frame] = []
        self.room = 0
        self.peers: dict[bytes, Peer] = {}
        self.peers_table: dict[bytes, list[int]] = {}
        self.pending: list[tuple[int, int]] = []
        self.callback: Callback | None = None
        self.in_callback = False
        self.calls_due = 0
        self.sent = self.responses = self.failures = self.received = self.dropped = 0
        self.resized: list[tuple[bytearray, int]] = []

    def require_active(self) -> None:
        if not self.active:
            raise _error("NOT_INIT")

    def catch_up(self) -> None:
        while self.pending and self.pending[0][0] <= clock.now_us():
            self.responses += 1
            self.failures += not self.pending.pop(0)[1]
        while self.active and (frame := radio.next_frame()):
            size = _STORED_OVERHEAD + len(frame[3])
            if size >= self.room:
                self.dropped += 1
                continue
            self.room -= size
            self.ring.append(frame)
            self.received += 1
            self.calls_due = min(self.calls_due + 1, _SCHEDULER_DEPTH) if self.callback else 0
            self._notify()

    def _notify(self) -> None:
        while self.calls_due and self.callback and not self.in_callback:
            self.calls_due -= 1
            self.in_callback = True
            try:
                self.callback[0](self.callback[1])
            finally:
                self.in_callback = False

    def wait_for_completions(self) -> None:
        if self.pending:
            at_us = clock.now_us()
            wait_us = min(self.pending[-1][0] - at_us, _COMPLETION_TIMEOUT_US)
            clock.wait_until(at_us + wait_us)
            if wait_us > _BUSY_WAIT_US:
                clock.wait_for_tick()
            self.catch_up()
        if self.pending:
            raise OSError(_ETIMEDOUT)

    def capacity(self, buffer: bytearray) -> int:
        """The port reads a bytearray's allocation. Python can only remember it."""
        for known, size in self.resized:
            if known is buffer:
                return max(size, len(buffer))
        self.resized = self.resized[-3:] + [(buffer, len(buffer))]
        return len(buffer)


_state = _State()


def _watch() -> None:
    _state.catch_up()


def _set_callback(callback: "Callback | None") -> None:
    _state.callback = callback
    clock.watchers[1:] = [_watch] if callback else []
    clock.step_us = _IRQ_STEP_US if callback else clock.TICK_US


def _transmit(address: bytes, payload: bytes) -> None:
    if address not in _state.peers:
        raise _error("NOT_FOUND")
    _, _, channel, interface, _ = _state.peers[address]
    if not radio.interfaces & 1 << interface:
        raise _error("IF")
    if channel not in (0, radio.channel):
        raise _error("CHAN")
    while len(_state.pending) >= _DRIVER_QUEUE:
        clock.wait_for_tick()
        _state.catch_up()
    _state.pending.append(radio.send(address, payload))
    _state.sent += 1


def _changed_peer(
    peer: "Peer",
    lmk: "bytes | None" = None,
    channel: "int | None" = None,
    ifidx: "int | None" = None,
    encrypt: "bool | None" = None,
) -> "Peer":
    if encrypt is None:
        encrypt = peer[4] if lmk is None else bool(lmk)
    if encrypt and not _is_unicast(peer[0]):
        raise _error("ARG")
    return (
        peer[0],
        _exactly(KEY_LEN, lmk) if lmk else peer[1],
        peer[2] if channel is None else channel,
        peer[3] if ifidx is None else ifidx,
        bool(encrypt),
    )


class ESPNow(io.IOBase):
    _data: "list[Any]" = [None, bytearray(MAX_DATA_LEN)]  # noqa: RUF012
    peers_table = _state.peers_table

    def active(self, *on: bool) -> bool:
        if on and on[0] and not _state.active:
            _state.active = True
            _state.room = (_state.rxbuf & 0xFFFF) - 1
            radio.listen(True)
        elif on and not on[0] and _state.active:
            _state.catch_up()
            _state.active = False
            _state.ring.clear()
            _state.peers.clear()
            _state.pending.clear()
            _state.sent = _state.responses
            _set_callback(None)
            radio.listen(False)
        return _state.active

    def config(
        self, *name: str, rxbuf: int = -1, timeout_ms: "int | None" = None, rate: int = -1
    ) -> "int | None":
        if rxbuf >= 0:
            _state.rxbuf = rxbuf
        if timeout_ms is not None:
            _state.timeout_ms = timeout_ms
        if rate >= 0 and not radio.interfaces:
            raise OSError(_ENOENT)
        if not name:
            return None
        if name[0] not in ("rxbuf", "timeout_ms"):
            raise ValueError("unknown config param")
        return getattr(_state, name[0])

    def send(self, *arguments: "Any") -> bool:
        if not 1 <= len(arguments) <= 3:
            raise TypeError("function expected 2 to 4 arguments")
        _state.require_active()
        address = arguments[0] if len(arguments) > 1 else None
        if address is None:
            addresses = [peer for peer in _state.peers if _is_unicast(peer)]
        else:
            addresses = [_exactly(ADDR_LEN, address)]
        payload = bytes(memoryview(arguments[min(1, len(arguments) - 1)]))
        sync = len(arguments) < 3 or arguments[2] is None or arguments[2]
        if sync:
            _state.wait_for_completions()
        failures = _state.failures
        if not 0 < len(payload) <= MAX_DATA_LEN:
            raise _error("ARG")
        if not addresses:
            raise _error("NOT_FOUND")
        for address in addresses:
            _transmit(address, payload)
        if sync:
            _state.wait_for_completions()
        return not sync or _state.failures == failures

    def recvinto(self, buffers: "list[Any]", *timeout: "int | None") -> int:
        _state.require_active()
        if not isinstance(buffers, list):
            raise TypeError
        if len(buffers) < 2:
            raise ValueError
        message = buffers[1]
        resizable = isinstance(message, bytearray)
        capacity = _state.capacity(message) if resizable else len(memoryview(message))
        timeout_ms = timeout[0] if timeout and timeout[0] is not None else _state.timeout_ms
        due_ms = clock.uptime_ms() + timeout_ms
        while not self.any():
            if timeout_ms >= 0 and clock.uptime_ms() >= due_ms:
                if len(message) < capacity:
                    message.extend(bytes(capacity - len(message)))
                return 0
            clock.wait_for_tick()
        at_us, sender, rssi, payload = _state.ring.pop(0)
        _state.room += _STORED_OVERHEAD + len(payload)
        if len(payload) > capacity:
            while _state.ring:
                _state.room += _STORED_OVERHEAD + len(_state.ring.pop()[3])
            raise ValueError("ESPNow.recv(): buffer error")
        message[: len(message) if resizable else len(payload)] = payload
        # The port hands its 32-bit count over as a signed number.
        stamp_ms = (clock.uptime_us(at_us) // 1000 + (1 << 31)) % (1 << 32) - (1 << 31)
        entry = _state.peers_table.setdefault(sender, [0, 0])
        entry[0], entry[1] = rssi, stamp_ms
        buffers[0] = sender
        if len(buffers) >= 4:
            buffers[2], buffers[3] = rssi, stamp_ms
        return len(payload)

    def irecv(self, timeout_ms: "int | None" = None) -> "Received":
        return self._data if self.recvinto(self._data, timeout_ms) else (None, None)

    def recv(self, timeout_ms: "int | None" = None) -> "Received":
        if self.recvinto(self._data, timeout_ms):
            return [bytes(part) for part in self._data]
        return (None, None)

    def __iter__(self) -> "ESPNow":
        return self

    def __next__(self) -> "Received":
        return self.irecv()

    def any(self) -> bool:
        _state.require_active()
        _state.catch_up()
        return bool(_state.ring)

    def irq(self, callback: "Callable[[ESPNow], object] | None") -> None:
        if callback is not None and not callable(callback):
            raise ValueError("invalid handler")
        _set_callback(None if callback is None else (callback, self))

    def stats(self) -> tuple[int, ...]:
        _state.catch_up()
        return (_state.sent, _state.responses, _state.failures, _state.received, _state.dropped)

    def ioctl(self, request: int, flags: int) -> int:
        if request != _STREAM_POLL:
            return -_EINVAL
        if not _state.active:
            return 0
        # The port flips the flags of what is not ready, whether or not they were asked for.
        return flags ^ ((0 if self.any() else POLLIN) | (POLLOUT if _state.pending else 0))

    def set_pmk(self, key: bytes) -> None:
        _exactly(KEY_LEN, key)
        _state.require_active()

    def add_peer(self, mac: bytes, *arguments: "Any", **options: "Any") -> None:
        blank = (_exactly(ADDR_LEN, mac), bytes(KEY_LEN), 0, 0, False)
        peer = _changed_peer(blank, *arguments, **options)
        total, encrypted = self.peer_count()
        if peer[0] in _state.peers:
            raise _error("EXIST")
        if total == MAX_TOTAL_PEER_NUM or encrypted + peer[4] > MAX_ENCRYPT_PEER_NUM:
            raise _error("FULL")
        _state.peers[peer[0]] = peer

    def mod_peer(self, mac: bytes, *arguments: "Any", **options: "Any") -> None:
        peer = self.get_peer(mac)
        _state.peers[peer[0]] = _changed_peer(peer, *arguments, **options)

    def del_peer(self, mac: bytes) -> None:
        del _state.peers[self.get_peer(mac)[0]]

    def get_peer(self, mac: bytes) -> "Peer":
        address = _exactly(ADDR_LEN, mac)
        _state.require_active()
        if address not in _state.peers:
            raise _error("NOT_FOUND")
        return _state.peers[address]

    def get_peers(self) -> "tuple[Peer, ...]":
        _state.require_active()
        return tuple(peer for peer in _state.peers.values() if _is_unicast(peer[0]))

    def peer_count(self) -> tuple[int, int]:
        _state.require_active()
        return len(_state.peers), sum(peer[4] for peer in _state.peers.values())
