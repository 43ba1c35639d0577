"""Flashing one board: look at it, plan, and carry the plan out."""

import threading
import time
from collections.abc import Collection
from dataclasses import dataclass, field

from dband.boards import confirm, loader, repl, upload
from dband.boards.chips import CHIPS, Chip
from dband.boards.connection import Connection, Facts
from dband.boards.errors import BoardError, PortError
from dband.boards.images import Images
from dband.boards.payload import Payload
from dband.boards.progress import Report
from dband.mote_config import MoteConfig

STAGGER_S = 0.2
"""A radio draws most as it starts, and a hub full of them must not start together."""
_TURN_TO_START = threading.Lock()
_TRUST_S = 10.0
FIRST_START_S = 3.0
"""Left in peace after an install: Ctrl-C could stop MicroPython making its file system."""


@dataclass
class Job:
    connection: Connection
    payload: Payload
    images: Images
    erase: bool = False

    facts: Facts | None = None
    contents: upload.Contents = field(default_factory=upload.Contents)
    config: MoteConfig | None = None
    last_update: int = 0
    """The number of the last update by radio, which must not undo this flash."""
    install: str | None = None
    """The image that is to replace everything on the board, if any."""
    changes: upload.Changes | None = None
    kept: list[str] = field(default_factory=list)
    installed: bool = False
    confirmed: bool = False
    error: BoardError | None = None
    skipped: bool = False
    """The error only says why this device is none of our business."""

    @property
    def label(self) -> str:
        return self.config.name if self.config else self.connection.port.device

    @property
    def needs_consent(self) -> bool:
        return bool(self.install or (self.changes and self.changes.needs_consent))

    def look(self, report: Report) -> None:
        """Find out what the board is and has. Changes nothing on it."""
        self.facts = self.connection.examine(report, despite_brownout=self.erase)
        if self.erase or self.facts.unfit:
            self.install = self.images.describe(self._chip())
        else:
            report("reading files")
            self.contents = upload.survey(self.connection.repl)

    def plan(self) -> None:
        assert self.facts and self.config
        if self.install and not self.installed:
            return
        wanted = {upload.CONFIG: self.config.to_json().encode()}
        wanted |= self.payload.files(self.facts.mpy_version, self.facts.micropython)
        self.changes = upload.plan(self.contents, wanted, self.payload.sources)

    def carry_out(self, report: Report, known_macs: Collection[str]) -> None:
        if self.install:
            self._install(report)
            self._meet_again(report, known_macs)
        assert self.changes and self.config
        self.kept = upload.apply(self.connection.repl, self.changes, report, self.last_update)
        with _TURN_TO_START:
            report("resetting")
            self.connection.reset()
            time.sleep(STAGGER_S)
        expected = {key: getattr(self.config, key) for key in ("id", "network", "channel")}
        confirm.await_boot(self.connection, {"build": self.payload.build, **expected}, report)
        self.confirmed = True

    def _chip(self) -> Chip:
        assert self.facts
        if self.facts.chip not in CHIPS:
            raise BoardError(
                "unsupported",
                f"this is an {self.facts.chip}; dband installs MicroPython on {', '.join(CHIPS)}",
            )
        return CHIPS[self.facts.chip]

    def _install(self, report: Report) -> None:
        assert self.facts
        image = self.images.get(self._chip(), report)
        # The user agreed to erase one particular board, and may have moved cables since.
        long_ago = time.monotonic() - self.connection.rom_heard_at > _TRUST_S
        if long_ago and self.connection.ask_rom(report, stay=True).mac != self.facts.mac:
            raise _swapped()
        self.connection.close()
        loader.install(self.connection.port, self._chip(), image, report)
        self.connection.left_loader()
        self.installed = True

    def _meet_again(self, report: Report, known_macs: Collection[str]) -> None:
        assert self.facts
        report("starting MicroPython")
        facts = self._await_micropython()
        if facts.unfit:
            raise BoardError("image", f"the image was written, but {facts.unfit}: use another")
        # The address differs from the ROM's on a chip with a custom one in its eFuses.
        if facts.mac != self.facts.mac and facts.mac in known_macs:
            raise _swapped()
        self.facts, self.contents = facts, upload.survey(self.connection.repl)
        self.plan()
        if self.changes and self.changes.needs_consent:
            raise _swapped()

    def _await_micropython(self) -> Facts:
        # A native port may come back more than once.
        deadline = time.monotonic() + 2 * repl.ENTER_S
        while True:
            try:
                self.connection.reconnect()
                time.sleep(FIRST_START_S)
                return self.connection.ask_micropython(2 * repl.ENTER_S)
            except BoardError as error:
                dropped = isinstance(error, PortError) and error.kind == "disconnected"
                if dropped and time.monotonic() < deadline:
                    continue
                if error.kind not in ("silent", "bootloader", "missing"):
                    raise
                raise BoardError(
                    "reset",
                    "MicroPython was written and verified but has not started: "
                    "press RESET, without BOOT, and run again",
                ) from None


def _swapped() -> BoardError:
    return BoardError("swapped", "another board is on this port now: run again")
