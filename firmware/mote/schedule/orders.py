"""What the root last told the network, and what each subtree reports back.

A round is one run of d-band. Within it the root issues numbered steps, each an order that floods
outward and is reported done back up the tree. With a step may come a new edition of the frame: its
number of slots, the time it starts, the step whose layout it uses, and the sequence of its slots.
"""

import struct
from collections import namedtuple

from micropython import const

from mote.limits import MAX_SLOTS

DISCOVER = const(0)
FREEZE = const(1)
COLOR = const(2)
RUN = const(3)
SEARCH = const(4)
CHECK = const(5)
STAR_BANDS = const(2)

# root, round, step, order, argument, edition, layout_step, slots, origin_us. The report follows,
# and then the sequence.
_ORDERS_FORMAT = "<HHHBHHHHI"
_REPORT_FORMAT = "<HBBHI"
_KEPT_FORMAT = "<4xH13xHBBHI"
_SECTION_BYTES = const(29)

# A subtree's report on a step. `size` is 0 until it is done, `stuck` counts motes that find no free
# slot, `turns` is how many an order needs to cross it, and `maximum` depends on the order. `spine`
# holds, each plus one in a byte, the mote's slot, that of its largest child, and so on down.
Report = namedtuple("Report", "step size stuck turns maximum spine")
NO_REPORT = Report(0, 0, 0, 0, 0, 0)


def first_slot(color: int, bands: int) -> int:
    """A mote's slot after d-band. Only a star has two bands, and it leaves one of them empty."""
    return (color + 1) // 2 if bands == STAR_BANDS else color


def newer(number: int, than: int) -> bool:
    """Compare round and step numbers, which wrap at 2^16."""
    return 0 < (number - than) & 0xFFFF < 0x8000


def read_report(body: bytearray) -> Report:
    if len(body) < _SECTION_BYTES:
        raise ValueError
    return Report(*struct.unpack_from(_KEPT_FORMAT, body))


def read_sequence(body: bytearray) -> bytes:
    return bytes(body[_SECTION_BYTES:])


def read_orders(body: bytearray) -> tuple[int, ...]:
    if len(body) < _SECTION_BYTES:
        raise ValueError
    told = struct.unpack_from(_ORDERS_FORMAT, body)
    _, _, _, order, argument, _, _, slots, origin_us = told
    sequence = read_sequence(body)
    if (
        order > CHECK
        or len({slot for slot in sequence if slot < slots}) < len(sequence)
        or slots > MAX_SLOTS
        or origin_us >> 30
        or (order >= COLOR and order != RUN and not 0 < argument <= MAX_SLOTS)
    ):
        raise ValueError
    return told


class Orders:
    def __init__(self, root: int, number: int) -> None:
        self.root = root
        self.round = self.step = self.edition = self.layout_step = number
        self.order = DISCOVER
        self.argument = self.slots = self.origin_us = 0
        self.sequence = b""

    def copy(self, told: tuple[int, ...], sequence: bytes) -> None:
        _, _, self.step, self.order, self.argument, edition, layout_step, slots, origin_us = told
        if edition != self.edition:
            self.edition, self.layout_step = edition, layout_step
            self.slots, self.origin_us, self.sequence = slots, origin_us, sequence

    def issue(self, order: int, argument: int = 0) -> None:
        self.step = (self.step + 1) & 0xFFFF
        self.order, self.argument = order, argument

    def adopt_layout(self) -> None:
        """The next edition is to use the slots that this step has worked out."""
        self.layout_step, self.sequence = self.step, b""

    def adopt_sequence(self, sequence: bytes) -> None:
        self.sequence = sequence

    def issue_edition(self, slots: int, origin_us: int) -> None:
        self.issue(RUN)
        self.edition, self.slots, self.origin_us = self.step, slots, origin_us

    def move_origin(self, origin_us: int) -> None:
        self.origin_us = origin_us

    def write(self, report: Report) -> bytes:
        orders = struct.pack(
            _ORDERS_FORMAT,
            self.root,
            self.round,
            self.step,
            self.order,
            self.argument,
            self.edition,
            self.layout_step,
            self.slots,
            self.origin_us,
        )
        return orders + struct.pack(_REPORT_FORMAT, *report[1:]) + self.sequence
