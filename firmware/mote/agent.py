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
    agent.hear(sender_id, data)
    agent.color                      # None until it is known

Ids run from 1 to 65534, and the root's parent is 0. Only motes of one depth ever compare colours,
so messages carry a shade, the position in that depth's palette, and sets of shades are bitmaps.
"""

import struct

from micropython import const

_UNKNOWN = const(0xFFFF)
_UNKNOWN_SET = const(0xFF)
_FIXED = "<6H"
_FIXED_BYTES = const(12)
_PUTS_PER_FRAME = const(20)


def order(mote: int) -> int:
    """A total order on ids. Scrambling them keeps chains of waiting motes short."""
    return (mote * 40503) & 0xFFFF


def _rank(parent: int, mote: int) -> tuple[int, int]:
    return order(parent), order(mote)


class Messages:
    """What one mote has said so far. None stands for a message that is still to come."""

    def __init__(self, parent: int) -> None:
        self.parent = parent  # RPT-COL(unknown, rank)
        self.grandparent: int | None = None  # RPT-PAR(unknown, rank of the parent)
        self.dep_req: int | None = None  # DEP-REQ: how many stepparents it names
        self.dep_put: int | None = None  # DEP-PUT: likewise
        self.rpt_par: int | None = None  # RPT-PAR(shade of the parent)
        self.rpt_col: int | None = None  # RPT-COL(shade)
        self.reverse_par: int | None = None  # reverse RPT-PAR: shades the parent must avoid
        self.reverse_col: int | None = None  # reverse RPT-COL: shades this mote must avoid
        self.req_col: int | None = None  # REQ-COL(excluded shades)
        self.put_end: int | None = None  # PUT-COL(end, shades given out)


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
        self._heard: dict[int, Messages] = {}
        self._puts: dict[int, int] = {}  # PUT-COL(child, shade)
        self._dep_req: list[int] = []
        self._dep_put: list[int] = []
        self._said = Messages(parent)  # step 1
        if not parent:
            self._said.rpt_col = 0

    @property
    def color(self) -> "int | None":
        shade = self._said.rpt_col
        return None if shade is None else self._band + self._d * shade

    def relatives(self) -> list[int]:
        """Everyone but the parent whom this agent may wait for."""
        return self.children + self.stepparents + self.stepchildren

    def forget(self, mote: int) -> None:
        """Stop waiting for a mote that has gone."""
        for group in (self.children, self.stepparents, self.stepchildren):
            if mote in group:
                group.remove(mote)
        self._dep_req = [s for s in self._dep_req if s != mote]
        self._dep_put = [s for s in self._dep_put if s != mote]

    def advance(self) -> None:
        """Say everything that can be said now."""
        self.waiting_for = []
        if self.parent:
            self._report_colors()
            self._acquire_color()
        self._assign_colors()

    def _have(self, motes: list[int], message: str) -> bool:
        """Whether all of `motes` have sent `message`. Those who have not are waited for."""
        complete = True
        for mote in motes:
            said = self._heard.get(mote)
            if said is None or getattr(said, message) is None:
                complete = False
                if mote not in self.waiting_for:
                    self.waiting_for.append(mote)
        return complete

    def _union(self, motes: list[int], message: str, single: bool = False) -> int:
        shades = 0
        for mote in motes:
            value = getattr(self._heard[mote], message)
            shades |= 1 << value if single else value
        return shades

    def _report_colors(self) -> None:
        """The paper's ReportColors: relay between the parent and the stepparents."""
        said, heard, parent = self._said, self._heard, self.parent
        if said.grandparent is None:  # step 2
            if not self._have([parent] + self.stepparents, "parent"):
                return
            said.grandparent = heard[parent].parent
            rank = _rank(said.grandparent, parent)
            self._dep_req = [s for s in self.stepparents if _rank(heard[s].parent, s) < rank]
            self._dep_put = [s for s in self.stepparents if order(s) < order(parent)]
            said.dep_req, said.dep_put = len(self._dep_req), len(self._dep_put)
        if said.rpt_par is None and self._have([parent], "rpt_col"):  # step 3
            said.rpt_par = heard[parent].rpt_col
        if said.reverse_par is None and self._have(self._dep_req, "rpt_col"):  # step 4
            said.reverse_par = self._union(self._dep_req, "rpt_col", True)
        if said.reverse_col is None and self._have(self._dep_put, "put_end"):  # step 5
            said.reverse_col = self._union(self._dep_put, "put_end")

    def _acquire_color(self) -> None:
        """The paper's AcquireColor: differ from the parents of the stepchildren."""
        said, heard = self._said, self._heard
        if said.req_col is not None:
            if said.rpt_col is None and self.parent not in self.waiting_for:
                self.waiting_for.append(self.parent)
            return
        if not self._have(self.children + self.stepchildren, "grandparent"):
            return
        rank = _rank(self.parent, self.id)
        # Siblings all report the same colour, so the first to do so will do.
        reporters: dict[int, int] = {}
        for x in self.stepchildren:
            parent = heard[x].parent
            if _rank(heard[x].grandparent or 0, parent) < rank and (
                parent not in reporters or heard[x].rpt_par is not None
            ):
                reporters[parent] = x
        earlier = list(reporters.values())
        owing = [x for x in self.children if heard[x].dep_req]
        if self._have(earlier, "rpt_par") and self._have(owing, "reverse_par"):  # step 6
            excluded = self._union(earlier, "rpt_par", True)
            said.req_col = excluded | self._union(owing, "reverse_par")

    def _assign_colors(self) -> None:
        """The paper's AssignColors: children differ from each other and from the stepchildren."""
        heard = self._heard
        unserved = [z for z in self.children if z not in self._puts]
        given = 0
        for shade in self._puts.values():
            given |= 1 << shade
        if unserved:
            if not self._have(self.stepchildren, "grandparent"):
                return
            earlier = [x for x in self.stepchildren if order(heard[x].parent) < order(self.id)]
            if not self._have(earlier, "rpt_col"):
                return
            taken = self._union(earlier, "rpt_col", True)
            for z in unserved:  # step 7
                if not (self._have([z], "req_col") and self._have([z], "dep_put")):
                    continue
                if heard[z].dep_put and not self._have([z], "reverse_col"):
                    continue
                excluded = taken | given | (heard[z].req_col or 0) | (heard[z].reverse_col or 0)
                shade = 0
                while excluded >> shade & 1:
                    shade += 1
                self._puts[z] = shade
                given |= 1 << shade
        if self._said.put_end is None and all(z in self._puts for z in unserved):  # step 8
            self._said.put_end = given

    def encode(self) -> bytes:
        said = self._said
        numbers = (
            said.parent,
            said.grandparent,
            said.dep_req,
            said.dep_put,
            said.rpt_par,
            said.rpt_col,
        )
        data = struct.pack(_FIXED, *[_UNKNOWN if n is None else n for n in numbers])
        for shades in (said.reverse_par, said.reverse_col, said.req_col, said.put_end):
            if shades is None:
                data += bytes((_UNKNOWN_SET,))
            else:
                width = 0
                while shades >> 8 * width:
                    width += 1
                data += bytes((width,)) + shades.to_bytes(width, "little")
        # A PUT-COL is repeated until the child's own RPT-COL shows that it arrived.
        unconfirmed = [
            z for z in self.children if z in self._puts and self._heard[z].rpt_col is None
        ]
        for z in unconfirmed[:_PUTS_PER_FRAME]:
            data += struct.pack("<HH", z, self._puts[z])
        return data

    def hear(self, sender: int, data: bytes) -> None:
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
        said = self._heard.get(sender)
        if said is None:
            said = self._heard[sender] = Messages(facts[0] or 0)
        for message, fact in zip(_MESSAGES, facts[1:]):
            if fact is not None:
                setattr(said, message, fact)
        if sender == self.parent and self._said.rpt_col is None:
            for entry in range(at, len(data) - 3, 4):
                child, shade = struct.unpack_from("<HH", data, entry)
                if child == self.id and shade <= 1024:
                    self._said.rpt_col = shade  # step 9


# In the order of `encode`.
_MESSAGES = (
    "grandparent",
    "dep_req",
    "dep_put",
    "rpt_par",
    "rpt_col",
    "reverse_par",
    "reverse_col",
    "req_col",
    "put_end",
)
