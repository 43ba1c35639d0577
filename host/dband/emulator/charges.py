"""What the firmware's work costs a board, in time and in garbage.

CPython does that work in no emulated time. So the functions named here are hooked, and each call
charges the device that is running. The rest of the firmware's work is spread over the frames.
"""

from typing import Any, NamedTuple

from dband.emulator import internals
from dband.emulator.core.device import Device
from dband.emulator.core.driver import driver_of
from dband.emulator.hooks import Arguments, Hook, Hooks
from dband.emulator.internals import FLAGS_AT, FORMING, FURTHER, PACKING
from dband.emulator.profile import Profile


class Piece(NamedTuple):
    time_us: float
    garbage_bytes: int


# From several runs of `benchmarks/charges.py`. The profile scales the times.
PIECES = {
    "drop": Piece(150, 48),  # a frame that is not for this mote
    "work": Piece(800, 80),  # a pass of the main loop that prints, or serves a service
    "offer": Piece(240, 80),  # a record of the mote's own
    "batch": Piece(510, 88),  # taking a child's batch, and each record in it
    "record": Piece(80, 56),
    "forward": Piece(850, 900),  # sending a batch on, and reading its answer
    "deliver": Piece(300, 370),  # a reading at the root, and a line of readings
    "format": Piece(740, 75),
    "pack_byte": Piece(40, 16),  # of a report's line
    "unpack_byte": Piece(8, 6),
    "line": Piece(370, 180),
    "line_byte": Piece(2, 2),
    "escape": Piece(180, 16),
    "plain_byte": Piece(4, 0),  # of a text that has nothing to escape, and of any other
    "escape_byte": Piece(130, 25),
    "read_byte": Piece(60, 15),
    "shape": Piece(530, 1030),  # taking the names out of a dict reading, or putting them back
    "compose_further": Piece(660, 270),  # a frame of a further slot, which holds only records
    "hear_further": Piece(950, 240),
    "tick": Piece(760, 32),  # a turn of the app, without the app's own work
    "wait": Piece(150, 0),
    "tasks": Piece(630, 0),  # its garbage is not measured
}
# As benchmarks/mote.py prints them.
_HEARD_BYTES = 310
_COMPOSED_BYTES = 1000
_SIGNATURE_BYTES = 430
_PRINTED_BYTES = 240
_USUAL_NEIGHBORS = 10


def _by_flags(steady_us: float, forming_us: float, packing_us: float) -> list[float]:
    return [
        forming_us if flags & FORMING else packing_us if flags & PACKING else steady_us
        for flags in range(256)
    ]


class Charges:
    """A signature is charged with or without a key, since boards are flashed with one."""

    def __init__(self, profile: Profile) -> None:
        self._profile = p = profile
        self._slowness = profile.slowness()
        self._handle_us = _by_flags(p.handle_us, p.handle_forming_us, p.handle_packing_us)
        self._compose_us = _by_flags(p.compose_us, p.compose_forming_us, p.compose_packing_us)

    def hooks(self) -> Hooks:
        return {
            "link.auth:Auth.is_genuine": self._refuse_forgery,
            "link.receiver:Receiver.check": self._hear,
            "platform.baton:_has_stack": self._each("wait"),
            "platform.console:Console.print": self._print,
            "platform.console:Console.read_line": self._read_line,
            "platform.log:Log.add": self._add_line,
            "platform.log:escape": self._escape,
            "platform.tasks:Tasks.run_due": self._each("tasks"),
            "runtime.services:Services.work": self._each("work"),
            "runtime.stack:Stack.prepare": self._compose,
            "services.app_shape_table:ShapeTable.restore": self._each("shape"),
            "services.app_shapes:Shortener.shorten": self._each("shape"),
            "services.application:Application.tick": self._each("tick"),
            "services.gateway:Gateway._pass_on": self._each("deliver"),
            "services.hold:Hold.print": self._each("format"),
            "services.reports:pack": self._pack,
            "services.reports:unpack": self._unpack,
            "transport.lane:Lane.offer": self._each("offer"),
            "transport.outbox:Outbox.write": self._forward,
            "transport.records:retime": self._take_batch,
        }

    def _pay(self, device: Device, piece: str, count: int = 1) -> None:
        time_us, garbage_bytes = PIECES[piece]
        device.spend(count * time_us * self._slowness, count * garbage_bytes)

    def _each(self, piece: str) -> Hook:
        return lambda device, _result, _arguments: self._pay(device, piece)

    def _hear(self, device: Device, header: Any, arguments: Arguments) -> None:
        if header is None:
            self._pay(device, "drop")
        elif arguments[1][FLAGS_AT] & FURTHER:
            self._pay_for_further(device, "hear_further")
        else:
            cost_us = self._handle_us[arguments[1][FLAGS_AT]] + self._profile.authenticate_us
            device.spend(cost_us, _HEARD_BYTES + _SIGNATURE_BYTES)

    def _refuse_forgery(self, device: Device, is_genuine: bool, _: Arguments) -> None:
        if not is_genuine:
            device.spend(self._profile.authenticate_us, _SIGNATURE_BYTES)

    def _compose(self, device: Device, frame: Any, _: Arguments) -> None:
        if frame is None:
            return
        if frame[FLAGS_AT] & FURTHER:
            self._pay_for_further(device, "compose_further")
        elif driver := driver_of(device):
            crowd = max(0, len(driver.peers_table) - _USUAL_NEIGHBORS)
            cost_us = self._compose_us[frame[FLAGS_AT]] + self._profile.authenticate_us
            cost_us += crowd * self._profile.compose_per_neighbor_us
            device.spend(cost_us, _COMPOSED_BYTES + _SIGNATURE_BYTES)

    def _pay_for_further(self, device: Device, piece: str) -> None:
        """The times of other frames have the main loop's share in them already."""
        self._pay(device, piece)
        self._pay(device, "work")
        device.spend(self._profile.authenticate_us, _SIGNATURE_BYTES)

    def _pack(self, device: Device, _: Any, arguments: Arguments) -> None:
        self._pay(device, "pack_byte", len(arguments[0]))

    def _unpack(self, device: Device, line: str, _: Arguments) -> None:
        self._pay(device, "unpack_byte", len(line))

    def _take_batch(self, device: Device, batch: bytes, _: Arguments) -> None:
        self._pay(device, "batch")
        self._pay(device, "record", internals.count_records(batch))

    def _forward(self, device: Device, body: bytes, _: Arguments) -> None:
        self._pay(device, "forward", bool(body))

    def _escape(self, device: Device, text: str, arguments: Arguments) -> None:
        self._pay(device, "escape")
        self._pay(device, "escape_byte" if "%" in text else "plain_byte", len(arguments[0]))

    def _add_line(self, device: Device, _: bool, arguments: Arguments) -> None:
        self._pay(device, "line")
        self._pay(device, "line_byte", len(arguments[1]))

    def _print(self, device: Device, _: None, _arguments: Arguments) -> None:
        """The write itself has taken `print_us`."""
        self._pay(device, "work")
        device.allocate(_PRINTED_BYTES)

    def _read_line(self, device: Device, line: bytes | None, _: Arguments) -> None:
        if line:
            self._pay(device, "read_byte", len(line) + 1)
