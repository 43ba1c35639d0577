"""What went wrong on one mote, as its lines tell it."""

import re
from collections import deque
from dataclasses import dataclass

_DISTINCT_TEXTS = 20  # per mote; further ones are counted under their kind
_TEXT_CHARS = 300
_LOOP_RESETS = 3
_LOOP_WINDOW_S = 60.0

BROWNOUT = re.compile(rb"Brownout detector|rst:0x[0-9a-f]+ \(\w*BROWN_?OUT")
_SIGNS = {
    b"Guru Meditation": ("panic", None),
    b"waiting for download": ("download_mode", "the chip waits in its boot loader; press RESET"),
}
_NEWER_RECORD = re.compile(rb"\bdb(?:[2-9]|\d\d) \d+ \d+ ")
_PIECE_OF_RECORD = re.compile(rb"db1 \d|\*[0-9a-f]{8}\s*$")
_TRACEBACK_LINES = 50


@dataclass
class Problem:
    kind: str
    text: str
    count: int
    first_s: float
    last_s: float

    def __str__(self) -> str:
        return describe(self.kind, self.text)


def describe(kind: str, text: str) -> str:
    return text if kind == "warning" else f"{kind.replace('_', ' ')}: {text}"


class Problems:
    def __init__(self) -> None:
        self._found: dict[tuple[str, str], Problem] = {}
        self._resets_s: dict[str, deque[float]] = {}
        self._traceback: list[str] | None = None
        self._traceback_s = 0.0
        self._brownout_announced = False

    def add(self, time_s: float, kind: str, text: str, count: int = 1) -> None:
        key = kind, text[:_TEXT_CHARS]
        crowded = key not in self._found and len(self._found) >= _DISTINCT_TEXTS
        if crowded and any(kind == found for found, _ in self._found):
            key = kind, "others of this kind"
        problem = self._found.setdefault(key, Problem(*key, 0, round(time_s, 3), 0.0))
        problem.count += count
        problem.last_s = round(time_s, 3)

    def found(self) -> list[Problem]:
        if self._traceback is None:
            return list(self._found.values())
        time_s = round(self._traceback_s, 3)
        return [*self._found.values(), Problem("traceback", "cut short", 1, time_s, time_s)]

    def reset(self, time_s: float, witness: str) -> None:
        """A restart nobody asked for. ROM and firmware each announce it, so count them apart."""
        times_s = self._resets_s.setdefault(witness, deque(maxlen=_LOOP_RESETS))
        times_s.append(time_s)
        if len(times_s) == _LOOP_RESETS and time_s - times_s[0] <= _LOOP_WINDOW_S:
            self.add(time_s, "reboot_loop", f"{_LOOP_RESETS} starts within {_LOOP_WINDOW_S:.0f} s")

    def read_noise(self, time_s: float, raw: bytes, is_first: bool = False) -> None:
        """Look at a line that holds no record. A port's first may have begun before it was open."""
        text = raw.decode("utf-8", "replace").rstrip()
        is_reset = b"rst:0x" in raw
        if BROWNOUT.search(raw):
            # The detector's message and the ROM's account of the reset may come alone or together.
            if not (is_reset and self._brownout_announced):
                self.add(time_s, "brownout", "the supply voltage sagged; use a powered hub")
            self._brownout_announced = True
            if not is_reset:
                return
        for sign, (kind, advice) in _SIGNS.items():
            if sign in raw:
                self.add(time_s, kind, advice or text.strip())
                return
        if b"Traceback (most recent call last)" in raw:
            self._traceback, self._traceback_s = [], time_s
        elif is_reset:
            self._brownout_announced = False
            self.reset(time_s, "rom")
        elif _NEWER_RECORD.search(raw):
            self.add(time_s, "newer_firmware", "its lines are in a newer format; upgrade dband")
        elif _PIECE_OF_RECORD.search(raw) and not (is_first and b"db1 " not in raw):
            self.add(time_s, "garbled_lines", "lines were cut or failed their checksum")
        elif self._traceback is not None and text:
            self._follow_traceback(self._traceback, text)

    def _follow_traceback(self, frames: list[str], text: str) -> None:
        if text.startswith(" ") and len(frames) < _TRACEBACK_LINES:
            frames.append(text.strip())
            return
        self._traceback = None
        # Ctrl-C is how flashing and mpremote stop a mote on purpose.
        if not text.startswith("KeyboardInterrupt"):
            self.add(self._traceback_s, "traceback", f"{text} ({frames[-1]})" if frames else text)
