"""The root's side of the cable: prints each record once, and takes the host's commands."""

import binascii
import struct

from mote.limits import APP_MESSAGE_BYTES
from mote.link.frames import EVERYONE
from mote.platform.log import Log, escape, unescape
from mote.services import commands, reports
from mote.services.hold import Hold
from mote.services.tunables import DENSE_BYTES
from mote.transport import downlink, records
from mote.transport.duplicates import Duplicates
from mote.transport.transport import Transport

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mote.services.application import Application

_TYPES = ("bytes", "text", "literal")


def _number(word: bytes, least: int, most: int) -> int:
    number = int(word)
    if not least <= number <= most:
        raise ValueError
    return number


def _mote(word: bytes) -> int:
    return EVERYONE if word == b"all" else _number(word, 1, EVERYONE - 1)


def _data(words: list[bytes]) -> bytes:
    data = unescape(b" ".join(words))
    if len(data) > APP_MESSAGE_BYTES:
        raise ValueError
    return data


class Gateway:
    def __init__(
        self,
        log: Log,
        transport: Transport,
        hold: Hold,
        app: "Application",
        on_update: "Callable[[int, str], None]",
    ) -> None:
        self._log = log
        self._readings, self._reports = transport.readings.queue, transport.reports.queue
        self._downlink = transport.downlink
        self.hold = hold
        self._app = app
        self._on_update = on_update
        self._readings_seen, self._reports_seen = Duplicates(log), Duplicates(log)
        self._is_dense = False
        self._turn = 0

    def has_work(self) -> bool:
        hold = self.hold
        waiting = self._readings.size or self._reports.size or hold.is_replaying()
        return bool(waiting) and hold.has_room()

    def work(self, has_time: bool) -> None:
        """Print one line. The serial port sets the pace, and full queues pass that on."""
        # Reports get every second line and held ones every fourth, so that no load starves them.
        turn = self._turn = (self._turn + 1) & 3
        if self._reports.size and (turn & 1 or not self._readings.size):
            self._print_report(self._reports.pop(0))
        elif not self._readings.size or (not turn and self.hold.is_replaying()):
            self.hold.replay()
        elif self._is_dense and self.hold.has_host:
            self._print_batch(self._readings.pop(DENSE_BYTES if has_time else DENSE_BYTES // 4))
        else:
            self._print_reading(self._readings.pop(0))

    def _pass_on(self, record: bytes) -> bytes:
        """Show a reading to the app. Gives it as it is to be printed, or nothing for a copy."""
        if not self._readings_seen.is_new(record):
            return b""
        return self._app.receive_reading(record)

    def _print_batch(self, batch: bytes) -> None:
        fresh = b""
        for record in records.split(batch):
            record = self._pass_on(record)
            if len(fresh) + len(record) > DENSE_BYTES:  # records may have grown
                self._print_dense(fresh)
                fresh = b""
            fresh += record
        if fresh:
            self._print_dense(fresh)

    def _print_dense(self, batch: bytes) -> None:
        self.hold.print("batch data=" + str(binascii.b2a_base64(batch)[:-1], "ascii"))

    def _print_reading(self, record: bytes) -> None:
        record = self._pass_on(record)
        if record:
            kind = record[records.KIND_AT]
            self.hold.print(
                "got from=%d tag=%d n=%d data=%s age=%s type=%s"
                % (
                    records.identify(record)
                    + (
                        escape(record[records.HEADER_BYTES :]),
                        self._age(record),
                        _TYPES[kind if kind < len(_TYPES) else records.BYTES],
                    )
                )
            )

    def _print_report(self, record: bytes) -> None:
        if self._reports_seen.is_new(record):
            origin, tag, number = records.identify(record)
            line = reports.unpack(record[records.KIND_AT], record[records.HEADER_BYTES :])
            self.hold.print(
                "relayed origin=%d origin_tag=%d serial=%d age=%s event=%s"
                % (origin, tag, number, self._age(record), line)
            )
            if line.startswith("update "):
                self._on_update(origin, line)

    def _age(self, record: bytes) -> "int | str":
        age_ms = records.age_ms(record, self._log.now_ms)
        return "-" if age_ms is None else age_ms

    def attend(self, words: list[bytes]) -> None:
        """Take a `host` or `bye` line. Raises ValueError or IndexError if it is malformed."""
        is_leaving = words[0] == b"bye"
        line = words[1 if is_leaving else 2]
        if line != b"-":
            self.hold.acknowledge(int(line))
        if is_leaving:
            self.hold.detach()
        else:
            self.hold.attach(int(words[1]), _number(words[3], 0, 0x3FFFFFFF))
            self._is_dense = words[-1] == b"dense"

    def send(self, words: list[bytes]) -> bool:
        """Take a `send`, `report` or `tell` line, likewise. False if the way down is full."""
        to = _mote(words[1])
        if words[0] == b"report":
            return self._downlink.send(to, downlink.REPORT, b"")
        if words[0] == b"send":
            return self._downlink.send(to, downlink.APP, _data([words[2]] + words[3:]))
        # A console that overflows cuts lines short, and half a command must not be confirmed.
        checksum = words.pop()
        if int(checksum, 16) != binascii.crc32(b" ".join(words)) & 0xFFFFFF:
            raise ValueError
        session, number, first = [_number(word, 0, 0xFFFF) for word in words[2:5]]
        verb = commands.VERBS.index(words[5])
        head = struct.pack(commands.HEAD_FORMAT, session, number, first, verb)
        return self._downlink.send(to, downlink.COMMAND, head + _data(words[6:]))
