"""From the command line and the bench file to the parts of an update."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dband.app_files import read_app
from dband.boards import payload
from dband.boards.bench import Bench, Board
from dband.boards.update_history import Part
from dband.bytecode import USUAL_TARGET
from dband.errors import InputError
from dband.terminal import no_such_mote, some_names
from dband.update.bundle import settings_parts


@dataclass(frozen=True)
class Request:
    """What one `dband update` asks for. With nothing but `motes`, it is all that the bench says."""

    motes: Sequence[str] = ()
    app: Path | None = None
    interval_s: float | None = None
    sleep: bool | None = None
    powered: Sequence[str] = ()
    firmware: bool = False

    def boards(self, bench: Bench) -> list[Board]:
        for name in (*self.motes, *self.powered):
            if bench.named(name) is None:
                raise InputError(no_such_mote(name, bench.ids), bench.path)
        if self.motes and self.sleep is not None:
            raise InputError("a network sleeps as a whole; keep one mote awake with --powered")
        names = [*self.motes, *self.powered] if self.motes else bench.ids
        return [board for board in bench.boards.values() if board.name in names]

    def note_in(self, bench: Bench, boards: Sequence[Board]) -> None:
        """Change the bench in memory, so that it describes these boards as they are to be."""
        for board in boards:
            is_named = board.name in self.motes
            board.powered = board.name in self.powered or board.powered
            if is_named and self.interval_s:
                board.interval_s = self.interval_s
            if is_named and self.app and board.app:
                board.app = bench.relative(self.app)
            elif self.app and (is_named or not self.motes):
                bench.note_app([board], self.app)
        if boards and not self.motes:
            bench.network.interval_s = self.interval_s or bench.network.interval_s
            bench.network.sleep = bench.network.sleep if self.sleep is None else self.sleep

    def parts(self, bench: Bench) -> list[Part]:
        """For a bench in which this request has been noted."""
        boards = self.boards(bench)
        parts = settings_parts({board.id: self._settings(bench, board) for board in boards})
        if self.app or self._is_all:
            parts += _app_parts(bench, [x for x in boards if self._is_for(x, bool(x.app))])
        if self.firmware:
            motes = tuple(board.id for board in boards if self._is_for(board, False))
            files = payload.firmware_files(USUAL_TARGET)
            parts.append(Part("firmware", motes, files=files, stamp=payload.firmware_stamp()))
        return parts

    def warnings(self, bench: Bench) -> Iterator[str]:
        for option, name in (("app", "app"), ("interval", "interval_s")):
            own = [board.name for board in bench.boards.values() if getattr(board, name)]
            if own and getattr(self, name) and not self.motes:
                yield f"--{option} is not for {some_names(own)}, with their own in {bench.path}"

    @property
    def _is_all(self) -> bool:
        asked = self.app or self.interval_s or self.powered or self.firmware
        return not asked and self.sleep is None

    def _is_for(self, board: Board, has_its_own: bool) -> bool:
        return board.name in self.motes if self.motes else self._is_all or not has_its_own

    def _settings(self, bench: Bench, board: Board) -> dict[str, Any]:
        asked = {
            "interval_ms": self.interval_s and self._is_for(board, bool(board.interval_s)),
            "sleep": self.sleep is not None,
            "powered": board.name in self.powered,
        }
        values = bench.changeable(board)
        return {name: value for name, value in values.items() if self._is_all or asked.get(name)}


def _app_parts(bench: Bench, boards: Sequence[Board]) -> Iterator[Part]:
    motes_with: dict[Path | None, list[int]] = {}
    for board in boards:
        motes_with.setdefault(bench.app_of(board), []).append(board.id)
    for path, motes in motes_with.items():
        app = read_app(path)
        yield Part("app", tuple(motes), files=app.compiled(), stamp=payload.app_stamp(app))
