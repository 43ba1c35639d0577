"""`machine.RTC` and the calendar of `time`. The clock starts in 2000 when the power comes on."""

from .board import Board, Peripheral
from .buffers import content

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_MEMORY_BYTES = 2048
_DAY_S = 86_400
_DAYS_BEFORE_MONTH = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334)
_SATURDAY = 5  # 1 January 2000


def _days(year: int, month: int) -> int:
    """From the epoch to the first of a month."""
    year, month = year + (month - 1) // 12, (month - 1) % 12
    last = year - (month < 2)  # the last year whose leap day has passed
    leap_days = last // 4 - last // 100 + last // 400 - 484
    return 365 * (year - 2000) + leap_days + _DAYS_BEFORE_MONTH[month]


def mktime(date: "Sequence[int]") -> int:
    if not 8 <= len(date) <= 9:
        raise TypeError("mktime needs a tuple of length 8 or 9")
    year, month, day, hour, minute, second = date[:6]
    return (_days(year, month) + day - 1) * _DAY_S + 3600 * hour + 60 * minute + second


def _now_us(board: Board) -> int:
    host = board.host
    return host.now_us() - host.powered_at_us() + int(host.retained.get("rtc_offset_us", 0))


def time(board: Board) -> int:
    return _now_us(board) // 1_000_000


def time_ns(board: Board) -> int:
    return 1000 * _now_us(board)


def gmtime(board: Board, seconds: int | None = None) -> tuple[int, ...]:
    days, rest_s = divmod(time(board) if seconds is None else seconds, _DAY_S)
    year = 1999 + days // 366
    while _days(year + 1, 1) <= days:
        year += 1
    month = max(month for month in range(1, 13) if _days(year, month) <= days)
    day, day_of_year = days - _days(year, month) + 1, days - _days(year, 1) + 1
    hour, minute, second = rest_s // 3600, rest_s // 60 % 60, rest_s % 60
    return year, month, day, hour, minute, second, (days + _SATURDAY) % 7, day_of_year


class RTC(Peripheral):
    def __init__(self, id: int = 0) -> None:
        self._board = self._find_board()

    def init(self, date: "Sequence[int]") -> None:
        self._set(tuple(date[:3]), tuple(date[3:7]))

    def datetime(self, date: "Sequence[int] | None" = None) -> tuple[int, ...] | None:
        if date is None:
            seconds, micros = divmod(_now_us(self._board), 1_000_000)
            year, month, day, hour, minute, second, weekday, _ = gmtime(self._board, seconds)
            return year, month, day, weekday, hour, minute, second, micros
        if len(date) != 8:
            raise ValueError(f"requested length 8 but object has length {len(date)}")
        self._set(tuple(date[:3]), tuple(date[4:]))
        return None

    def memory(self, data: "Any" = None) -> bytes | None:
        host = self._board.host
        if data is None:
            return bytes.fromhex(host.retained.get("rtc_memory", ""))
        if len(content(data)) > _MEMORY_BYTES:
            raise ValueError("buffer too long")
        host.retain("rtc_memory", content(data).hex())
        return None

    def _set(self, day: tuple[int, ...], clock: tuple[int, ...]) -> None:
        host = self._board.host
        wanted_us = 1_000_000 * mktime(day + clock + clock[:1]) + clock[3]
        host.retain("rtc_offset_us", wanted_us - (host.now_us() - host.powered_at_us()))
