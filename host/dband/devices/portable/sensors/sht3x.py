"""Sensirion's SHT30, SHT31 and SHT35, after the SHT3x-DIS datasheet, with its typical times."""

from .crc import crc8_sensirion

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .script import Script

_DURATIONS_S = (0.0125, 0.0045, 0.0025)  # at high, medium and low repeatability
_STRETCHING, _POLLED = (0x2C06, 0x2C0D, 0x2C10), (0x2400, 0x240B, 0x2416)
_PERIODIC = (
    (2.0, (0x2032, 0x2024, 0x202F)),
    (1.0, (0x2130, 0x2126, 0x212D)),
    (0.5, (0x2236, 0x2220, 0x222B)),
    (0.25, (0x2334, 0x2322, 0x2329)),
    (0.1, (0x2737, 0x2721, 0x272A)),
    (0.25, (0x2B32,)),  # accelerated response
)
_FETCH, _BREAK, _SOFT_RESET = 0xE000, 0x3093, 0x30A2
_HEATER_ON, _HEATER_OFF, _STATUS, _CLEAR_STATUS = 0x306D, 0x3066, 0xF32D, 0x3041
_SERIAL_NUMBER = (0x3780, 0x3682)
# The alert limits: the command that reads each, the one that writes it, and its value at reset.
_LIMITS = (
    (0xE11F, 0x611D, 0xCD33),
    (0xE114, 0x6116, 0xC92D),
    (0xE109, 0x610B, 0x3869),
    (0xE102, 0x6100, 0x3466),
)
_ALERT, _HEATER, _WAS_RESET, _BAD_COMMAND, _BAD_CHECKSUM = 0x8000, 0x2000, 0x10, 0x02, 0x01
_RESET_S = 0.0005


def _words(*words: int) -> bytes:
    pairs = [word.to_bytes(2, "big") for word in words]
    return b"".join([pair + bytes([crc8_sensirion(pair)]) for pair in pairs])


def _raw(share: float) -> int:
    return max(0, min(0xFFFF, round(share * 0xFFFF)))


class Sht3x:
    def __init__(self, part: "Script") -> None:
        self._part = part
        self._reset(0.0)

    def _reset(self, ready_s: float) -> None:
        self._status = _ALERT | _WAS_RESET
        self._limits = {command: value for command, _, value in _LIMITS}
        self._answer = b""
        self._ready_s = ready_s
        self._stretches = False
        self._period_s = 0.0
        self._next_sample_s = 0.0

    def write(self, data: bytes) -> bool:
        if self._part.now_s() < self._ready_s:
            return False
        self._answer, self._stretches = b"", False
        command = int.from_bytes(data[:2], "big") if len(data) > 1 else -1
        known = self._measure(command) or self._manage(command) or self._limit(command, data[2:])
        if command != _STATUS:
            self._status = self._status & ~_BAD_COMMAND | (0 if known else _BAD_COMMAND)
        return True

    def read(self, count: int) -> bytes | None:
        """With no data to give, the sensor does not acknowledge its address."""
        left_s = self._ready_s - self._part.now_s()
        if not self._answer or (left_s > 0 and not self._stretches):
            return None
        self._part.hold(left_s)
        answer, self._answer = self._answer, b""
        return answer

    def _sample(self, at_s: float) -> bytes:
        celsius, percent = [self._part.value(name, at_s) for name in ("temperature", "humidity")]
        return _words(_raw((celsius + 45) / 175), _raw(percent / 100))

    def _measure(self, command: int) -> bool:
        now_s = self._part.now_s()
        if self._period_s:
            if command == _FETCH and now_s >= self._next_sample_s:
                sampled_s = now_s - (now_s - self._next_sample_s) % self._period_s
                self._answer = self._sample(sampled_s)
                self._next_sample_s = sampled_s + self._period_s
            return command == _FETCH
        for commands in (_STRETCHING, _POLLED):
            if command in commands:
                self._ready_s = now_s + _DURATIONS_S[commands.index(command)]
                self._stretches = commands is _STRETCHING
                self._answer = self._sample(self._ready_s)
                return True
        for period_s, starts in _PERIODIC:
            if command in starts:
                self._period_s = period_s
                self._next_sample_s = now_s + _DURATIONS_S[starts.index(command)]
                return True
        return False

    def _manage(self, command: int) -> bool:
        if command == _SOFT_RESET:
            self._reset(self._part.now_s() + _RESET_S)
        elif command == _BREAK:
            self._period_s = 0.0
        elif command in (_HEATER_ON, _HEATER_OFF):
            self._status = self._status & ~_HEATER | (_HEATER if command == _HEATER_ON else 0)
        elif command == _STATUS:
            self._answer = _words(self._status)
        elif command == _CLEAR_STATUS:
            self._status &= _HEATER
        elif command in _SERIAL_NUMBER:
            self._answer = _words(self._part.seed >> 16 & 0xFFFF, self._part.seed & 0xFFFF)
        else:
            return False
        return True

    def _limit(self, command: int, word: bytes) -> bool:
        for reads, writes, _ in _LIMITS:
            if command == reads:
                self._answer = _words(self._limits[reads])
                return True
            if command == writes:
                value = int.from_bytes(word[:2], "big")
                self._status &= ~_BAD_CHECKSUM
                if word == _words(value):
                    self._limits[reads] = value
                else:
                    self._status |= _BAD_CHECKSUM
                return True
        return False
