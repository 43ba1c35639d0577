"""The d-band agent of Joseph and DiPippo, "Pseudo-scheduling" (arXiv:1210.3319), repaired.

The paper sends a probe round each cycle of waiting motes and reverses the dependence at the
smallest one. Here every dependence that points from a smaller mote to a larger is reversed at
once, so each wait is for something of lower rank and no cycle can form. The step numbers are
those of docs/protocol.md.

Every message is a fact that never changes. An agent therefore broadcasts all it has to say in one
piece, and loss, repeats and reordering do no harm. To drive it:

    agent = Agent(id, parent, depth, d, children, stepparents, stepchildren)
    agent.advance()                  # after construction and after hearing anything
    data = agent.encode()            # to every neighbour, again and again
    agent.listen(sender_id, data)
    agent.color                      # None until it is known

Ids run from 1 to 65534, and the root's parent is 0. Only motes of one depth ever compare colours,
so messages carry a shade, the position in that depth's palette, and sets of shades are bitmaps.
"""

import struct

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_UNKNOWN = const(0xFFFF)
_UNKNOWN_SET = const(0xFF)
_FIXED = "<6H"
_FIXED_BYTES = const(12)
_PUTS_PER_FRAME = const(20)

# What a mote has said is a list in this order, with None for a message that is still to come.
_PARENT = const(0)  # RPT-COL(unknown, rank)
_GRANDPARENT = const(1)  # RPT-PAR(unknown, rank of the parent)
_DEP_REQ = const(2)  # how many stepparents it names
_DEP_PUT = const(3)  # likewise
_RPT_PAR = const(4)  # the shade of the parent
_RPT_COL = const(5)  # its own shade
_REVERSE_PAR = const(6)  # reverse RPT-PAR: shades the parent must avoid
_REVERSE_COL = const(7)  # reverse RPT-COL: shades this mote must avoid
_REQ_COL = const(8)  # excluded shades
_PUT_END = const(9)  # PUT-COL(end, shades given out)
_MESSAGES = const(10)


def order(mote: int) -> int:
    """A total order on ids. Scrambling them keeps chains of waiting motes short."""
    return (mote * 40503) & 0xFFFF


def _rank(parent: int, mote: int) -> tuple[int, int]:
    return order(parent), order(mote)


class Agent:
    def __init__(
        self,
        mote: int,
        parent: int,
        depth: int,
        d: int,
        children: list[int],
        stepparents: list[int],
        stepchildren: list[int],
    ) -> None:
        self.id = mote
        self.parent = parent
        self.children = list(children)
        self.stepparents = list(stepparents)
        self.stepchildren = list(stepchildren)
        self.waiting_for: list[int] = []
        self._band = depth % d
        self._d = d
        self._heard: dict[int, list[Any]] = {}
        self._puts: dict[int, int] = {}  # PUT-COL(child, shade)
        self._dep_req: list[int] = []
        self._dep_put: list[int] = []
        self._said: list[Any] = [parent] + [None] * (_MESSAGES - 1)  # step 1
        if not parent:
            self._said[_RPT_COL] = 0

    @property
    def color(self) -> "int | None":
        shade = self._said[_RPT_COL]
        return None if shade is None else self._band + self._d * shade

    def relatives(self) -> list[int]:
        """Everyone but the parent whom this agent may wait for."""
        return self.children + self.stepparents + self.stepchildren

    def forget(self, mote: int) -> None:
        """Stop waiting for a mote that has gone."""
        groups = self.children, self.stepparents, self.stepchildren, self._dep_req, self._dep_put
        for group in groups:
            if mote in group:
                group.remove(mote)

    def advance(self) -> None:
        """Say everything that can be said now."""
        self.waiting_for = []
        if self.parent:
            self._report_colors()
            self._acquire_color()
        self._assign_colors()

    def _have(self, motes: list[int], message: int) -> bool:
        """Whether all of `motes` have sent `message`. Those who have not are waited for."""
        complete = True
        for mote in motes:
            said = self._heard.get(mote)
            if said is None or said[message] is None:
                complete = False
                if mote not in self.waiting_for:
                    self.waiting_for.append(mote)
        return complete

    def _union(self, motes: list[int], message: int, single: bool = False) -> int:
        shades = 0
        for mote in motes:
            value = self._heard[mote][message]
            shades |= 1 << value if single else value
        return shades

    def _report_colors(self) -> None:
        """The paper's ReportColors: relay between the parent and the stepparents."""
        said, heard, parent = self._said, self._heard, self.parent
        if said[_GRANDPARENT] is None:  # step 2
            if not self._have([parent] + self.stepparents, _PARENT):
                return
            said[_GRANDPARENT] = heard[parent][_PARENT]
            rank = _rank(said[_GRANDPARENT], parent)
            for s in self.stepparents:
                if _rank(heard[s][_PARENT], s) < rank:
                    self._dep_req.append(s)
                if order(s) < order(parent):
                    self._dep_put.append(s)
            said[_DEP_REQ], said[_DEP_PUT] = len(self._dep_req), len(self._dep_put)
        if said[_RPT_PAR] is None and self._have([parent], _RPT_COL):  # step 3
            said[_RPT_PAR] = heard[parent][_RPT_COL]
        if said[_REVERSE_PAR] is None and self._have(self._dep_req, _RPT_COL):  # step 4
            said[_REVERSE_PAR] = self._union(self._dep_req, _RPT_COL, True)
        if said[_REVERSE_COL] is None and self._have(self._dep_put, _PUT_END):  # step 5
            said[_REVERSE_COL] = self._union(self._dep_put, _PUT_END)

    def _acquire_color(self) -> None:
        """The paper's AcquireColor: differ from the parents of the stepchildren."""
        said, heard = self._said, self._heard
        if said[_REQ_COL] is not None:
            if said[_RPT_COL] is None and self.parent not in self.waiting_for:
                self.waiting_for.append(self.parent)
            return
        if not self._have(self.children + self.stepchildren, _GRANDPARENT):
            return
        rank = _rank(self.parent, self.id)
        # Siblings all report the same colour, so the first to do so will do.
        reporters: dict[int, int] = {}
        for x in self.stepchildren:
            parent = heard[x][_PARENT]
            if _rank(heard[x][_GRANDPARENT], parent) < rank and (
                parent not in reporters or heard[x][_RPT_PAR] is not None
            ):
                reporters[parent] = x
        earlier = list(reporters.values())
        owing = [x for x in self.children if heard[x][_DEP_REQ]]
        if self._have(earlier, _RPT_PAR) and self._have(owing, _REVERSE_PAR):  # step 6
            excluded = self._union(earlier, _RPT_PAR, True)
            said[_REQ_COL] = excluded | self._union(owing, _REVERSE_PAR)

    def _assign_colors(self) -> None:
        """The paper's AssignColors: children differ from each other and from the stepchildren."""
        heard = self._heard
        unserved = [z for z in self.children if z not in self._puts]
        given = 0
        for shade in self._puts.values():
            given |= 1 << shade
        if unserved:
            if not self._have(self.stepchildren, _GRANDPARENT):
                return
            earlier = [x for x in self.stepchildren if order(heard[x][_PARENT]) < order(self.id)]
            if not self._have(earlier, _RPT_COL):
                return
            taken = self._union(earlier, _RPT_COL, True)
            for z in unserved:  # step 7
                if not (self._have([z], _REQ_COL) and self._have([z], _DEP_PUT)):
                    continue
                if heard[z][_DEP_PUT] and not self._have([z], _REVERSE_COL):
                    continue
                excluded = taken | given | heard[z][_REQ_COL] | (heard[z][_REVERSE_COL] or 0)
                shade = 0
                while excluded >> shade & 1:
                    shade += 1
                self._puts[z] = shade
                given |= 1 << shade
        if self._said[_PUT_END] is None and all(z in self._puts for z in unserved):  # step 8
            self._said[_PUT_END] = given

    def encode(self) -> bytes:
        data = b""
        for message, fact in enumerate(self._said):
            if message < _REVERSE_PAR:
                data += struct.pack("<H", _UNKNOWN if fact is None else fact)
            elif fact is None:
                data += bytes((_UNKNOWN_SET,))
            else:
                width = 0
                while fact >> 8 * width:
                    width += 1
                data += bytes((width,)) + fact.to_bytes(width, "little")
        # A PUT-COL is repeated until the child's own RPT-COL shows that it arrived.
        most_bytes = len(data) + 4 * _PUTS_PER_FRAME
        for z in self.children:
            if z in self._puts and self._heard[z][_RPT_COL] is None and len(data) < most_bytes:
                data += struct.pack("<HH", z, self._puts[z])
        return data

    def listen(self, sender: int, data: bytes) -> None:
        """Take in what a neighbour's `encode` gave. Anything malformed is ignored."""
        if len(data) < _FIXED_BYTES or not (sender == self.parent or sender in self.relatives()):
            return
        facts: list[int | None] = []
        for index, number in enumerate(struct.unpack_from(_FIXED, data)):
            if index >= 4 and 1024 < number < _UNKNOWN:
                return
            facts.append(None if index and number == _UNKNOWN else number)
        at = _FIXED_BYTES
        for _ in range(4):
            if at >= len(data):
                return
            width = data[at]
            at += 1
            if width == _UNKNOWN_SET:
                facts.append(None)
            else:
                facts.append(int.from_bytes(data[at : at + width], "little"))
                at += width
        said = self._heard.setdefault(sender, facts[:])  # a copy has no room to spare
        for message in range(_GRANDPARENT, _MESSAGES):
            if facts[message] is not None:
                said[message] = facts[message]
        if sender == self.parent and self._said[_RPT_COL] is None:
            for entry in range(at, len(data) - 3, 4):
                child, shade = struct.unpack_from("<HH", data, entry)
                if child == self.id and shade <= 1024:
                    self._said[_RPT_COL] = shade  # step 9
