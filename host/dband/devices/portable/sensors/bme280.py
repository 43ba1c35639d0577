"""Bosch's BME280 on I2C or SPI, after its datasheet (BST-BME280-DS002), with its typical times.

A driver turns raw counts into values with the datasheet's compensation formulas. The model runs the
same formulas, and searches for the counts that give the scripted values.
"""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .script import Script

_T = (27504, 26435, -1000)
_P = (36477, -10685, 3024, 2855, 140, -7, 15500, -14600, 6000)
_H = (75, 362, 0, 313, 50, 30)
_CALIBRATION_TP, _CHIP_ID, _RESET, _CALIBRATION_H = 0x88, 0xD0, 0xE0, 0xE1
_CTRL_HUM, _STATUS, _CTRL_MEAS, _CONFIG, _DATA = 0xF2, 0xF3, 0xF4, 0xF5, 0xF7
_MEASURING, _COPYING = 0x08, 0x01
_SLEEP, _NORMAL = 0, 3
_OVERSAMPLING = (0, 1, 2, 4, 8, 16, 16, 16)
_FILTER = (1, 2, 4, 8, 16, 16, 16, 16)
_STANDBY_S = (0.0005, 0.0625, 0.125, 0.25, 0.5, 1.0, 0.01, 0.02)
_SKIPPED = 0x80000
_START_S = 0.001
_MEMORY_SAMPLES = 8  # times its coefficient: the filter has forgotten older samples


def _fine(raw: int) -> float:
    """The datasheet's t_fine: 5120 to a degree."""
    offset = raw / 131072 - _T[0] / 8192
    return 8 * offset * _T[1] + offset * offset * _T[2]


def _pascals(raw: int, fine: float) -> float:
    warmth = fine / 2 - 64000
    offset = (warmth * warmth * _P[5] / 32768 + 2 * warmth * _P[4]) / 4 + _P[3] * 65536
    scale = (1 + (_P[2] * warmth * warmth / 524288 + _P[1] * warmth) / 524288 / 32768) * _P[0]
    rough = (1048576 - raw - offset / 4096) * 6250 / scale
    return rough + (_P[8] * rough * rough / 2147483648 + rough * _P[7] / 32768 + _P[6]) / 16


def _percent(raw: int, fine: float) -> float:
    warmth = fine - 76800
    gain = _H[1] / 65536 * (1 + _H[5] / 67108864 * warmth * (1 + _H[2] / 67108864 * warmth))
    rough = (raw - (_H[3] * 64 + _H[4] / 16384 * warmth)) * gain
    return rough * (1 - _H[0] * rough / 524288)


def _search(rising: "Callable[[int], float]", wanted: float, bits: int) -> int:
    raw = 0
    for bit in range(bits - 1, -1, -1):
        if rising(raw | 1 << bit) <= wanted:
            raw |= 1 << bit
    return raw


class Bme280:
    def __init__(self, part: "Script") -> None:
        self._part = part
        self._pointer = 0
        self._spi_reads: bool | None = None  # None while a control byte is due
        self._reset(0.0)

    def _reset(self, ready_s: float) -> None:
        self._registers = registers = bytearray(256)
        trimming = struct.pack("<HhhHhhhhhhhhxB", *(_T + _P + _H[:1]))
        registers[_CALIBRATION_TP : _CALIBRATION_TP + 26] = trimming
        nibbles = (_H[3] >> 4, _H[3] & 0xF | (_H[4] & 0xF) << 4, _H[4] >> 4)
        trimming = struct.pack("<hBbBbb", *(_H[1:3] + nibbles + _H[5:]))
        registers[_CALIBRATION_H : _CALIBRATION_H + 7] = trimming
        registers[_CHIP_ID] = 0x60
        self._store(_SKIPPED, _SKIPPED, _SKIPPED >> 4)
        self._ready_s = ready_s
        self._humidity_samples = 0
        self._done_s: float | None = None  # the end of the measurement under way, or of the next
        self._filtered: list[float] = []

    def write(self, data: bytes) -> None:
        """Registers are written as pairs of address and value. Only reading counts up."""
        for index in range(0, len(data), 2):
            self._pointer = data[index]
            if index + 1 < len(data):
                self._set(data[index], data[index + 1])

    def read(self, count: int) -> bytes:
        self._catch_up()
        start, self._pointer = self._pointer, (self._pointer + count) & 0xFF
        return bytes([self._registers[(start + index) & 0xFF] for index in range(count)])

    def select(self) -> None:
        self._spi_reads = None

    def transfer(self, data: bytes) -> bytes:
        """On SPI, the top bit of an address says whether to read."""
        answer = b""
        for index, byte in enumerate(data):
            if self._spi_reads:
                return answer + self.read(len(data) - index)
            if self._spi_reads is None:
                self._pointer, self._spi_reads = byte | 0x80, bool(byte & 0x80)
            else:
                self._set(self._pointer, byte)
                self._spi_reads = None
            answer += b"\xff"
        return answer

    def _set(self, register: int, value: int) -> None:
        self._catch_up()
        now_s = self._part.now_s()
        if register == _RESET and value == 0xB6:
            self._reset(now_s + _START_S)
        elif register == _CTRL_HUM:
            self._registers[register] = value & 7
        elif register == _CONFIG:
            self._registers[register] = value & 0xFD
            self._filtered = []
        elif register == _CTRL_MEAS:
            self._registers[register] = value
            self._humidity_samples = _OVERSAMPLING[self._registers[_CTRL_HUM]]  # only now in force
            self._done_s = None if value & 3 == _SLEEP else now_s + self._duration_s()

    def _samples(self) -> tuple[int, int, int]:
        """Of temperature, pressure and humidity in one measurement."""
        control = self._registers[_CTRL_MEAS]
        return _OVERSAMPLING[control >> 5], _OVERSAMPLING[control >> 2 & 7], self._humidity_samples

    def _duration_s(self) -> float:
        samples = self._samples()
        return (1 + 2 * sum(samples) + 0.5 * sum(count > 0 for count in samples[1:])) / 1000

    def _catch_up(self) -> None:
        now_s, registers = self._part.now_s(), self._registers
        if self._done_s is not None and self._done_s <= now_s:
            if registers[_CTRL_MEAS] & 3 == _NORMAL:
                cycle_s = self._duration_s() + _STANDBY_S[registers[_CONFIG] >> 5]
                count = int((now_s - self._done_s) / cycle_s) + 1
                first = max(0, count - _MEMORY_SAMPLES * _FILTER[registers[_CONFIG] >> 2 & 7])
                self._measure([self._done_s + n * cycle_s for n in range(first, count)])
                self._done_s += count * cycle_s
            else:
                self._measure([self._done_s])
                self._done_s = None
                registers[_CTRL_MEAS] &= 0xFC
        measuring = self._done_s is not None and self._done_s - now_s <= self._duration_s() + 1e-6
        registers[_STATUS] = _MEASURING * measuring | _COPYING * (now_s < self._ready_s)

    def _measure(self, times_s: list[float]) -> None:
        coefficient = _FILTER[self._registers[_CONFIG] >> 2 & 7]
        for at_s in times_s:
            new = [self._part.value("temperature", at_s), self._part.value("pressure", at_s)]
            old = self._filtered or new
            self._filtered = [old[i] + (new[i] - old[i]) / coefficient for i in range(2)]
        celsius, hectopascals = self._filtered
        raw_t = _search(_fine, 5120 * celsius, 20)
        fine = _fine(raw_t)
        raw_p = _search(lambda raw: -_pascals(raw, fine), -100 * hectopascals, 20)
        percent = self._part.value("humidity", times_s[-1])
        raw_h = _search(lambda raw: _percent(raw, fine), percent, 16)
        samples_t, samples_p, samples_h = self._samples()
        self._store(
            _resolved(raw_p, samples_p, coefficient),
            _resolved(raw_t, samples_t, coefficient),
            raw_h if samples_h else _SKIPPED >> 4,
        )

    def _store(self, raw_p: int, raw_t: int, raw_h: int) -> None:
        data = (raw_p << 4).to_bytes(3, "big") + (raw_t << 4).to_bytes(3, "big")
        self._registers[_DATA : _DATA + 8] = data + raw_h.to_bytes(2, "big")


def _resolved(raw: int, samples: int, coefficient: int) -> int:
    """Without the filter, one sample has 16 of the 20 bits, and each doubling adds one."""
    if not samples:
        return _SKIPPED
    step = 1 if coefficient > 1 else 16 // samples
    return min(raw + step // 2, 0xFFFFF) // step * step
