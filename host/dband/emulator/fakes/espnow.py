"""`espnow`. As on a board, all of a device's `ESPNow` objects share one driver."""

import errno
import random
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

from dband.emulator.core.device import Device
from dband.emulator.core.driver import MAX_DATA_LEN, Driver, Peer, as_address, driver_of, is_unicast
from dband.emulator.core.kernel import Kernel
from dband.emulator.core.medium import Medium
from dband.emulator.core.reader import driver_error
from dband.emulator.fakes.gaps import not_imitated, stand_in
from dband.emulator.fakes.system import print_exception

_MAX_PEERS = 20
_KEY_BYTES = 16
_PEER_OPTIONS = ("lmk", "channel", "ifidx", "encrypt")
_RATES = ("1M", "2M", "5M", "6M", "11M", "12M", "24M", "54M", "LORA_250K", "LORA_500K")
_NOTHING = (None, None)


def _changed(peer: Peer, values: tuple[Any, ...], named: dict[str, Any]) -> Peer:
    if len(values) > len(_PEER_OPTIONS) or not named.keys() <= {*_PEER_OPTIONS}:
        raise TypeError("extra arguments given")
    given = dict(zip(_PEER_OPTIONS, values, strict=False)) | named
    options: dict[str, Any] = dict(zip(_PEER_OPTIONS, peer[1:], strict=True))
    options |= {name: value for name, value in given.items() if value is not None}
    if options["encrypt"] or any(options["lmk"] or b""):
        raise not_imitated("ESP-NOW's encryption")
    return peer[0], bytes(_KEY_BYTES), options["channel"], options["ifidx"], False


class Radio:
    def __init__(self, device: Device, driver: Driver) -> None:
        self._device = device
        self._driver = driver
        self._data: list[Any] = [None, bytearray(MAX_DATA_LEN)]
        self.active = driver.active
        self.peers_table = driver.peers_table
        self.recvinto = driver.recvinto
        self.send = driver.send
        self.stats = driver.stats

    def config(self, name: str | None = None, /, **settings: int) -> int | None:
        if not settings.keys() <= {"rxbuf", "timeout_ms", "rate"}:
            raise TypeError("extra keyword arguments given")
        if "rate" in settings and not self._device.wlan["station"]:
            raise OSError(errno.ENOENT)
        if settings.get("rate"):
            raise not_imitated("a rate other than 1 Mbit/s")
        self._driver.settings.update(settings)
        if name not in (None, "rxbuf", "timeout_ms"):
            raise ValueError("unknown config param")
        return self._driver.settings[name] if name else None

    def set_pmk(self, key: Any) -> None:
        raise not_imitated("ESP-NOW's encryption")

    def any(self) -> bool:
        self._driver.require_active()
        self._device.poll()
        return self._driver.holds_frames()

    def irecv(self, timeout_ms: int | None = None) -> Any:
        return self._data if self.recvinto(self._data, timeout_ms) else _NOTHING

    def recv(self, timeout_ms: int | None = None) -> Any:
        address, message = self.irecv(timeout_ms)
        return [address, bytes(message)] if address else _NOTHING

    def __iter__(self) -> Iterator[Any]:
        return self

    def __next__(self) -> Any:
        return self.irecv()

    def irq(self, callback: Callable[["Radio"], object] | None) -> None:
        if callback is not None and not callable(callback):
            raise ValueError("invalid handler")
        self._driver.on_frame = _Handler(self._device, callback, self) if callback else None

    def add_peer(self, mac: Any, /, *values: Any, **named: Any) -> None:
        peers, address = self._peers(), as_address(mac)
        if address in peers:
            raise driver_error("EXIST")
        if len(peers) == _MAX_PEERS:
            raise driver_error("FULL")
        peers[address] = _changed((address, b"", 0, 0, False), values, named)

    def mod_peer(self, mac: Any, /, *values: Any, **named: Any) -> None:
        peer = self.get_peer(mac)
        self._peers()[peer[0]] = _changed(peer, values, named)

    def del_peer(self, mac: Any, /) -> None:
        del self._peers()[self.get_peer(mac)[0]]

    def get_peer(self, mac: Any, /) -> Peer:
        if peer := self._peers().get(as_address(mac)):
            return peer
        raise driver_error("NOT_FOUND")

    def get_peers(self) -> tuple[Peer, ...]:
        return tuple(peer for address, peer in self._peers().items() if is_unicast(address))

    def peer_count(self) -> tuple[int, int]:
        return len(self._peers()), 0

    def _peers(self) -> dict[bytes, Peer]:
        self._driver.require_active()
        return self._driver.peers


class _Handler:
    """Soft callbacks do not nest, and an error in one is only printed."""

    def __init__(self, device: Device, callback: Callable[[Radio], object], radio: Radio) -> None:
        self._device = device
        self._callback = callback
        self._radio = radio
        self._owed = 0

    def __call__(self) -> None:
        self._owed += 1
        if self._owed > 1:
            return
        while self._owed:
            try:
                self._callback(self._radio)
            except Exception as error:
                print_exception(error, self._device)
            self._owed -= 1


def module(kernel: Kernel, medium: Medium, rng: random.Random) -> ModuleType:
    class ESPNow(Radio):
        def __init__(self) -> None:
            device: Device = kernel.current
            device.parts[Driver] = driver = driver_of(device) or Driver(device, medium, rng)
            super().__init__(device, driver)

    return stand_in(
        "espnow",
        [f"RATE_{rate}" for rate in _RATES],
        ESPNow=ESPNow,
        ADDR_LEN=6,
        KEY_LEN=_KEY_BYTES,
        MAX_DATA_LEN=MAX_DATA_LEN,
        MAX_ENCRYPT_PEER_NUM=6,
        MAX_TOTAL_PEER_NUM=_MAX_PEERS,
        RATE_1M=0,
    )
