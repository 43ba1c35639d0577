"""Which board becomes which mote."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from dband.boards.bench import Bench, Board
from dband.boards.ports import Port
from dband.errors import InputError


@dataclass(frozen=True)
class Seat:
    """A port in the order given, and the board on it if that could be found out."""

    port: Port
    mac: str | None
    chip: str | None = None


def assign(
    bench: Bench, seats: Sequence[Seat], names: Sequence[str] | None, first_name: str | None = None
) -> dict[str, int]:
    """Enter the seated boards in the bench, and return the id of every mote.

    A board keeps a name that is among `names`; the others get the free names in order. A port
    that failed uses up a name too, so that a second run names everything as a clean one would.
    Without `names`, new boards are mote1, mote2, ..., after `first_name` if there is one.
    """
    displaced = {}
    for seat in seats:
        board = bench.boards.get(seat.mac or "")
        if board and names is not None and board.name not in names:
            displaced[board.mac] = bench.boards.pop(board.mac)
    waiting = [seat for seat in seats if not _is_known(bench, seat)]
    ids = bench.ids
    offered = _default_names(first_name) if names is None else names
    free_names = (name for name in offered if name not in ids)
    given = list(zip(waiting, free_names, strict=False))
    if left_over := [seat for seat in waiting[len(given) :] if seat.mac]:
        raise _no_name_left(bench, seats, left_over[0], names or ())
    # Motes that have no board yet get ids too: their neighbours' lists need them.
    taken = set(ids.values())
    free_ids = (number for number in itertools.count(1) if number not in taken)
    for name in names or [name for _, name in given]:
        ids[name] = ids.get(name) or next(free_ids)
    for seat, name in given:
        if seat.mac:
            board = displaced.get(seat.mac) or Board(seat.mac, name, ids[name])
            bench.boards[seat.mac] = replace(board, name=name, id=ids[name])
    for seat in seats:
        if seat.mac:
            bench.boards[seat.mac].chip = seat.chip
            remember_port(bench, bench.boards[seat.mac], seat.port)
    return ids


def absent(bench: Bench, seats: Sequence[Seat]) -> list[Board]:
    """The bench's boards that are on none of these ports, as far as can be told."""
    present = {seat.mac for seat in seats}
    failed = [bench.last_seen_at(x.port.device, x.port.location) for x in seats if not x.mac]
    return [x for x in bench.boards.values() if x.mac not in present and x not in failed]


def remember_port(bench: Bench, board: Board, port: Port) -> None:
    while earlier := bench.last_seen_at(port.device, port.location):
        earlier.port = earlier.location = None
    board.port, board.location = port.device, port.location


def _is_known(bench: Bench, seat: Seat) -> bool:
    if seat.mac:
        return seat.mac in bench.boards
    return bench.last_seen_at(seat.port.device, seat.port.location) is not None


def _default_names(first: str | None) -> Iterator[str]:
    numbered = (f"mote{number}" for number in itertools.count(1))
    return itertools.chain([first] if first else [], (name for name in numbered if name != first))


def _no_name_left(
    bench: Bench, seats: Sequence[Seat], seat: Seat, names: Sequence[str]
) -> InputError:
    away = [board.name for board in absent(bench, seats) if board.name in names]
    advice = "choose boards with --port"
    if away:
        advice = f"if it replaces one of {', '.join(away)}, delete that board from {bench.path}"
    return InputError(f"all {len(names)} mote names are taken; {advice}", seat.port.device)
