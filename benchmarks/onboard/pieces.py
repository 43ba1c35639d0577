"""Times the pieces of the firmware's work that grow with the traffic, beside the yardstick.

The firmware boots on stubs that do nothing. Each line printed is a piece's name and its cost.
"""

import builtins
import gc
import sys
import time

import yardstick

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ROUNDS = 201
_REPEATS = 8
_TYPED = b"host 1766311200000 1234 dense\r"
_READING = b"{'temperature': 21.5, 'humidity': 48.25, 'pressure': 1013.2}"
_open = open


class _Stub:
    """Stands for the radio, the chip and the serial port."""

    MAX_DATA_LEN = 250
    _data = None

    def __init__(self) -> None:
        self.buffer = self.stdin = self.stdout = self
        self.typed: list[bytes] = []

    def __getattr__(self, name: str) -> "Any":
        return lambda *values, **named: 1 if name in ("config", "reset_cause") else self

    def stats(self) -> tuple[int, ...]:
        return 0, 0, 0, 0, 0

    def b2a_base64(self, data: bytes) -> bytes:
        return bytes(len(data) * 4 // 3)

    def write(self, text: str) -> None:
        pass

    def recvinto(self, inbox: object, wait_ms: int) -> int:
        return 0

    def poll(self, *timeout_ms: int) -> object:
        return self.typed if timeout_ms else self

    def ipoll(self, timeout_ms: int) -> tuple[()]:
        return ()

    def read(self, count: int) -> bytes:
        return self.typed.pop()


class _App:
    @staticmethod
    def read(mote: object) -> None:
        pass


_STUB = _Stub()


def _boot(is_root: bool) -> "Any":
    modules: Any = sys.modules
    modules.update(espnow=_STUB, network=_STUB, machine=_STUB, select=_STUB)
    builtins.open = lambda path, *mode: _open(path.lstrip("/"), *mode)
    with open("mote.json", "w") as file:
        file.write('{"format": 1, "id": 1, "root": %d}' % is_root)
    from mote.runtime.runner import Runner

    modules["mote.platform.console"].sys = _STUB
    runner: Any = Runner()
    runner._configure()
    modules["mote.platform.radio"].Radio._start = lambda self: None
    runner._boot()
    return runner


def _spent(work: "Callable[[], object]", read: "Any") -> int:
    start = read()
    work()
    return read() - start


def _nothing() -> None:
    pass


def _cost(work: "Callable[[], object]", prepare: "Callable[[], object]", in_bytes: bool) -> float:
    """The median, in laps of the yardstick or in bytes allocated."""
    costs, read = [], gc.mem_alloc if in_bytes else time.ticks_us
    for _ in range(3 if in_bytes else _ROUNDS):
        gc.collect()
        spent = unit = 0
        for _ in range(_REPEATS):
            prepare()
            spent += _spent(work, read) - _spent(_nothing, read)
        for _ in range(_REPEATS):
            unit += 1 if in_bytes else _spent(yardstick.lap, read)
        costs.append(spent / unit)
    return sorted(costs)[len(costs) // 2]


class _Pieces:
    def __init__(self, in_bytes: bool) -> None:
        self._in_bytes = in_bytes
        self._relay, self._root = _boot(False), _boot(True)
        self._number = 0

    def show(self, name: str, work: "Any", prepare: "Any" = _nothing) -> None:
        print(name, _cost(work, prepare, self._in_bytes))

    def batch(self, count: int, size: int) -> bytes:
        from mote.transport import records

        self._number += count
        numbers = range(self._number - count, self._number)
        return b"".join([records.make(records.TEXT, 2, 7, n, 0, b"x" * size) for n in numbers])

    def lines(self) -> None:
        from mote.platform.log import escape

        log, console = self._root.log, self._root.console
        for size in 8, 64:
            plain, binary = b"x" * size, bytes(range(0, 4 * size, 4))
            self.show("plain%d" % size, lambda data=plain: escape(data))
            self.show("binary%d" % size, lambda data=binary: escape(data))
        for size in 40, 440:
            line = "x" * size
            self.show("line%d" % size, lambda text=line: log.add(text), lambda: log.take(9999))
        self.show("write", lambda: console.print(log.take(64)), lambda: log.add("x" * 35))
        typed = [bytes((byte,)) for byte in reversed(_TYPED)]
        self.show("read%d" % len(typed), console.read_line, lambda: _STUB.typed.extend(typed))

    def root(self) -> None:
        """Without the lines and the escaping, which are charged apart."""
        from mote.services import reports

        runner = self._root
        modules: Any = sys.modules
        gateway, queue = runner.services.gateway, runner.transport.readings.queue
        stats = "stats " + runner.describe_stats()
        print("report_bytes", len(stats))
        self.show("pack", lambda: reports.pack(stats))
        packed = reports.pack(stats)
        runner.log.add = len
        for name in "gateway", "reports":
            modules["mote.services." + name].escape = lambda data: "1"
        if self._in_bytes:  # the 32-bit build has it in Python, where a board has it in C
            modules["mote.services.gateway"].binascii = _STUB
        self.show("unpack", lambda: reports.unpack(*packed))

        def fill(count: int, size: int) -> None:
            queue.push(self.batch(count, size))
            gateway.hold.acknowledge(runner.log.number)

        gateway.attend([b"host", b"0", b"-", b"0"])
        self.show("got", lambda: gateway.work(True), lambda: fill(1, 8))
        gateway.attend([b"host", b"0", b"-", b"0", b"dense"])
        for count in 1, 11:
            self.show("dense%d" % count, lambda: gateway.work(True), lambda n=count: fill(n, 8))

    def relay(self) -> None:
        from mote.routing.neighbors import Neighbor

        lane, child = self._relay.transport.readings, Neighbor(2, bytes(6), 7, 0, 0)
        body = bytearray()

        def pass_on() -> None:
            sent = lane.queue.write(210, True, 2, 0)
            lane.queue.acknowledge(sent[0], 0xFFFFFF, 0)

        def arrive(count: int) -> None:
            while lane.queue.size:
                pass_on()
            batch = self.batch(count, 8)
            body[:] = bytes((self._number & 0xFF, self._number >> 8, 1, 0, 0, 0, 0, 0, 0))
            body.extend(bytes((len(batch),)) + batch)

        for count in 1, 9:
            prepare = lambda n=count: arrive(n)  # noqa: E731
            self.show("take%d" % count, lambda: lane.read(child, body, 0), prepare)
        self.show("send", pass_on, lambda: lane.queue.push(self.batch(9, 8)))
        self.show("offer", lambda: lane.offer(1, b"12345678", 0), lambda: arrive(1))
        foreign = bytearray(100)
        hear = self._relay.loop.dispatcher.hear
        self.show("drop", lambda: hear(foreign, 100, b"", 0, 0))

    def further(self) -> None:
        """A frame of a further slot, without its records and signature."""
        from mote.routing.neighbors import Neighbor

        stack, hear = self._relay.stack, self._relay.loop.dispatcher.hear
        stack.tree.parent = Neighbor(1, b"", 0, 0, 0)
        stack.mac.extra_positions, stack.mac.frame_us = (0,), 10_000
        stack.mac._past_opening_us = lambda *_: stack.mac.clock.network_us(0) & 0
        section = bytes((9, 100)) + bytes(100)
        stack.transport.write_records = lambda kind, *_: section if kind == 9 else b""
        taken: set[bool] = set()
        stack.transport.read_records = lambda *_: taken.add(True)
        self.show("compose_further", lambda: stack.prepare(0, 0))
        frame = stack.prepare(0, 0)
        stack.neighbors.by_id[1] = Neighbor(1, b"", stack.sender.tag, 0, 0)
        stack.tree.depth = 1
        self.show("hear_further", lambda: hear(frame, len(frame), b"", 0, 0))
        assert taken, "the frame was dropped"
        stack.mac.extra_positions = ()

    def app(self) -> None:
        from mote.platform import baton
        from mote.platform.tasks import Tasks
        from mote.services import app_shapes
        from mote.services.app_shape_table import ShapeTable
        from mote.transport import records

        app = self._relay.services.app
        app._program.module, app._is_started = _App, True
        self.show("tick", lambda: app.tick(app.due_ms))
        self.show("wait", baton._has_stack)
        if not self._in_bytes:  # a plain build of the unix port has no asyncio
            self.show("tasks", Tasks(app._baton, False, print).run_due)
        shortener = app_shapes.Shortener(self._root.transport.readings.queue)
        self.show("shorten", lambda: shortener.shorten(_READING, 0))
        table = ShapeTable(self._root.log, self._root.transport.downlink)
        shape, values = app_shapes.cut(_READING)
        table._shapes[b"abcd"] = shape
        record = records.make(app_shapes.VALUES, 2, 7, 0, 0, b"abcd" + values)
        self.show("restore", lambda: table.restore(record))

    def loop(self) -> None:
        """Eleven passes of the main loop and one, each of which finds a piece of work."""
        runner, left = self._relay, [0]
        runner.board.now_ms = runner.board.now_us = lambda: 0
        runner.stack.turn_us = lambda *_: 1_000_000
        runner.services._due_ms = 0
        runner.heap.note_garbage(-1 << 29)

        def work(*_: object) -> None:
            left[0] -= 1
            if not left[0]:
                raise StopIteration

        def run(passes: int) -> None:
            left[0] = passes
            try:
                runner.loop.run(None)
            except StopIteration:
                pass

        runner.services.work = work
        runner.loop._chores = abs
        runner.log.take(9999)
        for passes in 1, 11:
            self.show("passes%d" % passes, lambda n=passes: run(n))


def run(in_bytes: bool) -> None:
    for name in "mote.schedule.pacer", "mote.transport.transport", "mote.runtime.stack":
        __import__(name)  # all at once, the unlinked sources are too deep for a 32-bit stack
    pieces = _Pieces(in_bytes)
    pieces.lines()
    pieces.root()
    pieces.relay()
    pieces.further()
    pieces.app()
    pieces.loop()
