"""Hearing from the mote itself that it runs what was uploaded."""

import re
import time
from collections.abc import Mapping

from dband.boards import symptoms
from dband.boards.connection import Connection
from dband.boards.errors import BoardError, PortError
from dband.boards.progress import Report
from dband.runs import lines

BOOT_S = 20.0
ANSWER_S = 20.0
SETTLE_S = 1.0
"""A brownout or a failing app shows just after the boot line."""
_ASK_EVERY_S = 2.0
_MOST_RETURNS = 3


class Listener:
    """Keeps what matters of a board's output."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._partial = b""
        self.heard = bytearray()
        self.introduction: lines.Record | None = None
        self.errors: dict[str, str] = {}

    def read(self) -> None:
        data = self._connection.repl.read()
        self.heard += data
        *whole, self._partial = (self._partial + data).split(b"\n")
        for record in filter(None, map(lines.parse, whole)):
            if record.event in ("boot", "hello"):
                self.introduction = record
            elif record.event == "error":
                self.errors[record.text("where")] = record.text("text")

    def ask_state(self) -> None:
        self._connection.repl.type_line("state")


def await_boot(connection: Connection, expected: Mapping[str, object], report: Report) -> None:
    """Wait for a boot line with the `expected` fields, or raise what went wrong instead."""
    listener = Listener(connection)
    _compare(_boot_line(listener, connection, report), expected)
    settled_at = time.monotonic() + SETTLE_S
    try:
        _await_answer(listener)
        while time.monotonic() < settled_at:
            listener.read()
            _raise_for_trouble(listener)
    except PortError:
        message = f"the board dropped off USB as it started: {symptoms.POWER_ADVICE}"
        raise BoardError("brownout", message) from None


def _await_answer(listener: Listener) -> None:
    """The boot line comes before the app is loaded. Only the mote's own loop answers `state`."""
    ask_at = time.monotonic()
    deadline = ask_at + ANSWER_S
    while not (listener.introduction and listener.introduction.event == "hello"):
        if time.monotonic() >= deadline:
            raise BoardError(
                "no-answer",
                "the mote boots but does not answer: an app must return or sleep",
            )
        if time.monotonic() >= ask_at:
            listener.ask_state()
            ask_at = time.monotonic() + _ASK_EVERY_S
        listener.read()
        _raise_for_trouble(listener)


def _boot_line(listener: Listener, connection: Connection, report: Report) -> lines.Record:
    deadline = time.monotonic() + BOOT_S
    ask_at = time.monotonic() + _ASK_EVERY_S
    returns = 0
    while time.monotonic() < deadline:
        report("waiting for the boot line")
        try:
            listener.read()
            # Native USB loses what is printed before the port is back, so ask for it again.
            if time.monotonic() >= ask_at:
                listener.ask_state()
                ask_at = time.monotonic() + _ASK_EVERY_S
        except PortError:
            returns += 1
            if returns > _MOST_RETURNS:
                message = f"the board keeps dropping off USB: {symptoms.POWER_ADVICE}"
                raise BoardError("brownout", message) from None
            connection.reconnect()
        _raise_for_trouble(listener)
        if listener.introduction:
            return listener.introduction
    raise _radio_error(listener) or BoardError(
        "no-boot",
        "no boot line after the upload: press RESET and run again. "
        "If the board has a boot.py of yours, it must return",
    )


def _raise_for_trouble(listener: Listener) -> None:
    for where, text in listener.errors.items():
        if where != "radio":  # The mote tries its radio again, and reboots if that fails.
            advice = "mend the app and run again" if where == "app" else "run again"
            raise BoardError(where, f"error in {where} ({text}): {advice}")
    if trouble := symptoms.diagnose(listener.heard):
        raise _radio_error(listener) or trouble
    if b"\n>>> " in listener.heard:
        raise _stopped(listener.heard)


def _radio_error(listener: Listener) -> BoardError | None:
    if "radio" not in listener.errors:
        return None
    advice = "try --wifi-channel 1, replug the board, or reinstall with --erase"
    return BoardError("radio", f"the radio does not start ({listener.errors['radio']}): {advice}")


def _compare(record: lines.Record, expected: Mapping[str, object]) -> None:
    found = {"id": record.id, **record.fields}
    for key, value in expected.items():
        if str(found.get(key)) != str(value):
            advice = (
                "choose another --wifi-channel" if key == "channel" else "reinstall with --erase"
            )
            raise BoardError(
                "mismatch", f"the mote has {key} {found.get(key)}, not {value}: {advice}"
            )


def _stopped(heard: bytearray) -> BoardError:
    errors = re.findall(rb"^\w*(?:Error|Exception)\b[^\r\n]*", heard, re.MULTILINE)
    cause = f" ({errors[0].decode(errors='replace')})" if errors else ""
    return BoardError("stopped", f"the firmware stopped at once{cause}: try --erase")
