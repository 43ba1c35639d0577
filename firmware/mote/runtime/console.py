"""Commands typed at the serial port. docs/serial.md lists them."""

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LINE_BYTES = const(250)
_LINKS_PER_LINE = const(12)


def _unescape(text: bytes) -> bytes:
    parts = text.split(b"%")
    data = parts[0]
    for part in parts[1:]:
        data += bytes((int(part[:2], 16),)) + part[2:]
    return data


class Console:
    def __init__(self, runner: "Any") -> None:
        self._runner = runner
        self._line = b""

    def poll(self) -> bool:
        """True if anything was typed."""
        for count in range(_LINE_BYTES):
            byte = self._runner.board.typed()
            if not byte:
                return count > 0
            if byte in b"\r\n":
                line, self._line = self._line, b""
                if line:
                    self._obey(line)
            elif len(self._line) <= _LINE_BYTES:
                self._line += byte
        return True

    def _obey(self, line: bytes) -> None:
        runner = self._runner
        log = runner.log
        if line == b"state":
            runner.introduce("hello")
            log.add("state " + runner.stack.scheduler.describe())
            runner.log_stats()
        elif line == b"links":
            links = []
            for n in runner.stack.neighbors.by_id.values():
                if n.quality() and not n.silent(log.now_ms):
                    links.append("%d:%d" % (n.id, n.quality()))
            for at in range(0, len(links) or 1, _LINKS_PER_LINE):
                log.add("links heard=" + ",".join(links[at : at + _LINKS_PER_LINE]))
        else:
            cause = self._send(line.split(b" ", 2))
            log.add("command ok=%d cause=%s" % (not cause, cause or "-"))

    def _send(self, words: list[bytes]) -> str:
        api = self._runner.application.api
        if len(words) != 3 or words[0] != b"send":
            return "unknown"
        if not api.is_root:
            return "not_root"
        try:
            to = None if words[1] == b"all" else int(words[1])
            return "" if api.send_down(_unescape(words[2]), to) else "full"
        except ValueError:
            return "malformed"
