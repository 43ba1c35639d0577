"""Aosong's DHT22 (AM2302) and DHT11, after their datasheets."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .script import Script


class Dht22:
    """A read gives the measurement that the read before it began, and begins the next."""

    _PERIOD_S = 2.0

    def __init__(self, part: "Script") -> None:
        self._part = part
        self._measured_s: float | None = None

    def read(self) -> bytes:
        now_s = self._part.now_s()
        at_s = now_s if self._measured_s is None else self._measured_s
        # Asked too soon, it starts nothing. The margin is for a mote's clock and its scheduling.
        if self._measured_s is None or now_s - at_s >= 0.95 * self._PERIOD_S:
            self._measured_s = now_s
        percent = max(0, min(100, self._part.value("humidity", at_s)))
        data = self._encode(self._part.value("temperature", at_s), percent)
        return data + bytes([sum(data) & 0xFF])

    def _encode(self, celsius: float, percent: float) -> bytes:
        tenths = round(10 * max(-40, min(80, celsius)))
        signed = 0x8000 | -tenths if tenths < 0 else tenths
        return round(10 * percent).to_bytes(2, "big") + signed.to_bytes(2, "big")


class Dht11(Dht22):
    _PERIOD_S = 1.0

    def _encode(self, celsius: float, percent: float) -> bytes:
        return bytes([round(percent), 0, round(max(0, min(50, celsius))), 0])
