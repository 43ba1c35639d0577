"""Keeps the root's lines until a host has stored them, so that nothing falls between two runs.

Every line is printed at once, so a plain terminal sees it and the root's app never waits. Once a
host has attached, lines that it has not acknowledged also go to a file, and are printed again as
`held` lines when a host is back. A full file takes no more, so it cannot wear out the flash.
"""

import os

from mote.platform import ticks
from mote.platform.board import Board
from mote.platform.log import LINE_NUMBERS, Log
from mote.services.tunables import (
    HELD_FILE_BYTES,
    HELD_WRITE_BYTES,
    HELD_WRITE_MS,
    LEASE_MS,
    UNACKNOWLEDGED_BYTES,
)

# Each row is the root's boot tag, its uptime and UTC in ms, its ticks_ms, and the line's text.
_FILE_NAME = "/held.txt"


class Hold:
    def __init__(self, board: Board, log: Log, tag: int) -> None:
        self._board = board
        self._log = log
        self._tag = tag
        self.has_host = self._is_behind = False
        self._host_ms = self._written_ms = log.now_ms
        self._utc_at_boot_ms: int | None = None
        # Line number, ticks_ms and text; or for a `held` line, no text and where its row ends.
        self._unacknowledged: list[tuple[int, int, str]] = []
        self._unacknowledged_bytes = 0
        self._unwritten = ""
        self._lost = self._printed_to = self._stored_to = 0
        try:
            self._file_bytes: int | None = os.stat(_FILE_NAME)[6]
        except OSError:
            self._file_bytes = None  # no host has ever attached

    def has_room(self) -> bool:
        return self._log.roomy() and self._unacknowledged_bytes < UNACKNOWLEDGED_BYTES

    def is_pressed(self) -> bool:
        """Whether the host's next acknowledgement is wanted soon."""
        return 4 * self._unacknowledged_bytes > UNACKNOWLEDGED_BYTES

    def is_replaying(self) -> bool:
        return self.has_host and self._is_behind

    def print(self, text: str) -> None:
        log = self._log
        if self.has_host:
            self._await(log.now_ms, text)
        else:
            self._keep(log.now_ms, text)
        log.add(text)

    def _await(self, value: int, text: str) -> None:
        self._unacknowledged.append((self._log.number, value, text))
        self._unacknowledged_bytes += len(text) + 48  # with its tuple

    def attach(self, utc_ms: int, ticks_ms: int) -> None:
        """The host gives the ticks that go with its time, since its line is read late."""
        board = self._board
        self._utc_at_boot_ms = utc_ms + ticks.diff(board.now_ms(), ticks_ms) - board.uptime_ms()
        self._host_ms = self._log.now_ms
        if not self.has_host:
            self.has_host = self._is_behind = True
            self.flush()
            if self._file_bytes is None:
                self._empty_file()

    def acknowledge(self, number: int) -> None:
        lines = self._unacknowledged
        while lines and (number - lines[0][0]) % LINE_NUMBERS < LINE_NUMBERS // 2:
            _, end, text = lines.pop(0)
            self._unacknowledged_bytes -= len(text) + 48
            if not text:
                self._stored_to = end
        if self._file_bytes and self._stored_to >= self._file_bytes:
            self._empty_file()

    def detach(self) -> None:
        self.has_host = False
        for _, printed_ms, text in self._unacknowledged:
            if text:
                self._keep(printed_ms, text)
        self._unacknowledged, self._unacknowledged_bytes = [], 0
        self._printed_to = self._stored_to

    def poll(self, now_ms: int) -> None:
        if self.has_host and ticks.diff(now_ms, self._host_ms) > LEASE_MS:
            self.detach()
        if ticks.apart(now_ms, self._written_ms) >= HELD_WRITE_MS:
            self.flush()

    def _keep(self, printed_ms: int, text: str) -> None:
        if self._file_bytes is None:
            return
        if self._file_bytes >= HELD_FILE_BYTES:
            self._lost += 1
            return
        uptime_ms = self._board.uptime_ms() - ticks.diff(self._board.now_ms(), printed_ms)
        utc_ms = "-" if self._utc_at_boot_ms is None else self._utc_at_boot_ms + uptime_ms
        self._unwritten += "%d %d %s %d %s\n" % (self._tag, uptime_ms, utc_ms, printed_ms, text)
        if len(self._unwritten) >= HELD_WRITE_BYTES:
            self.flush()

    def flush(self) -> None:
        rows, self._unwritten, self._written_ms = self._unwritten, "", self._log.now_ms
        if rows:
            try:
                with open(_FILE_NAME, "a") as file:
                    file.write(rows)
                self._file_bytes = os.stat(_FILE_NAME)[6]
            except OSError:
                self._lost += rows.count("\n")

    def _empty_file(self) -> None:
        self._file_bytes = self._printed_to = self._stored_to = 0
        try:
            open(_FILE_NAME, "w").close()
        except OSError as error:
            self._log.error("hold", repr(error))

    def replay(self) -> None:
        """Print the next row of the file again."""
        file_bytes = self._file_bytes or 0
        try:
            if self._printed_to < file_bytes:
                with open(_FILE_NAME, "rb") as file:
                    file.seek(self._printed_to)
                    row = file.readline(1024)
                self._printed_to += len(row) or file_bytes
                self._print_again(row.decode().rstrip())
                return
        except ValueError:
            self._lost += 1
            return
        except OSError:
            self._lost += 1
        # After a reboot a full file is all that shows that lines were lost.
        self._log.add("caught_up lost=%d" % (self._lost or file_bytes >= HELD_FILE_BYTES))
        self._is_behind, self._lost = False, 0

    def _print_again(self, row: str) -> None:
        tag, uptime_ms, utc_ms, printed_ms, event, fields = row.split(" ", 5)
        if int(tag) == self._tag:
            stale_ms = ticks.diff(self._board.now_ms(), self._log.now_ms)
            when = "ago=%d" % (self._board.uptime_ms() - stale_ms - int(uptime_ms))
        else:
            when = "ago=-" if utc_ms == "-" else "utc=" + utc_ms
        self._await(self._printed_to, "")
        self._log.add("held was=%s %s ticks=%s %s" % (event, when, printed_ms, fields))
