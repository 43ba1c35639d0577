"""Whose lines come from which port. Ports shuffle, so a board is believed before its port is."""

from collections import Counter
from dataclasses import dataclass

from dband.boards.bench import Bench, normal_mac
from dband.boards.ports import Port
from dband.runs.lines import Record


@dataclass(eq=False)
class Seat:
    """One port's present occupant."""

    name: str | None = None
    id: int | None = None
    """The id in its records. Until there is one, `name` is a guess."""
    stand_in: str | None = None
    """The port's own name, if lines were filed under it before the board gave its name."""
    occupied: bool = False


class Naming:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._by_address = {mac: board.name for mac, board in bench.boards.items()}
        self._by_id = {board.id: board.name for board in bench.boards.values()}
        self._seats: dict[str, Seat] = {}
        self._stand_ins: Counter[str] = Counter()

    def open(self, seat: Seat, port: Port) -> None:
        """Until it speaks, suppose the board that last had this port or USB socket."""
        if seat.name is None and port.location:
            board = self._bench.last_seen_at(port.device, port.location)
            seat.name = board.name if board else None
        seat.id, seat.occupied = None, True

    def close(self, seat: Seat) -> str | None:
        """Gives the name of the mote that has gone, unless it has turned up elsewhere."""
        seat.occupied = False
        return seat.name if seat.name and self._seats.get(seat.name) is seat else seat.stand_in

    def source(self, seat: Seat, port: Port, record: Record | None) -> str:
        """The name under which to record a line."""
        if record and record.event in ("boot", "hello"):
            return self._introduced(seat, record)
        if record and record.id != seat.id:
            seat.id, seat.name = record.id, self._by_id.get(record.id)
        if seat.name is not None and not self._claim(seat, seat.name):
            seat.name = None
        if seat.name is not None:
            return seat.name
        if seat.stand_in is None:
            self._stand_ins[port.device] += 1
            count = self._stand_ins[port.device]
            seat.stand_in = port.device + (f" ({count})" if count > 1 else "")
        return seat.stand_in

    def _claim(self, seat: Seat, name: str) -> bool:
        holder = self._seats.get(name, seat)
        if holder is not seat and holder.occupied and holder.name == name and holder.id is not None:
            return False
        self._seats[name] = seat
        return True

    def _introduced(self, seat: Seat, hello: Record) -> str:
        address, own_name = hello.text("address"), hello.text("name")
        try:
            address = normal_mac(address)
        except ValueError:
            address = f"#{hello.id}"
        if address not in self._by_address:
            is_free = own_name and own_name not in self._by_address.values()
            self._by_address[address] = own_name if is_free else f"{own_name}@{address}"
        name = self._by_id[hello.id] = self._by_address[address]
        seat.name, seat.id, self._seats[name] = name, hello.id, seat
        # The recorder moves a stand-in's history to the name that its `hello` gives.
        stand_in, seat.stand_in = seat.stand_in, None
        return stand_in if stand_in and name == own_name else name
