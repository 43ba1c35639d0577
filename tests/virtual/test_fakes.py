"""The fake modules, under real MicroPython, against what the ESP32 port's source does."""

from contextlib import ExitStack

import pytest
from dband.boards import ports
from dband.boards.repl import Repl
from virtual.harness import needs_micropython, virtual_bench, wait_for

pytestmark = needs_micropython

START = """
import espnow, machine, network, select, time
ALL = b'\\xff' * 6
sta = network.WLAN(network.STA_IF); sta.active(False); sta.active(True)
now = espnow.ESPNow(); now.active(False); now.config(rxbuf=526); now.active(True)
now.add_peer(ALL)
def failure(call):
    try:
        call()
    except Exception as error:
        return (type(error).__name__,) + error.args
"""


@pytest.fixture(scope="module")
def repls(tmp_path_factory):
    """a - b - c, with clocks that have just passed the wrap of ticks_ms."""
    flags = ["--drift-ppm", 0, "--uptime", (1 << 30) / 1000]
    folder = tmp_path_factory.mktemp("bench")
    with virtual_bench(folder, "a b\nb c\n", *flags) as bench, ExitStack() as stack:
        repls = [Repl(stack.enter_context(ports.opened(port))) for port in bench.ports]
        for repl in repls:
            repl.enter(60)
        yield repls


@pytest.fixture
def boards(repls):
    for repl in repls:
        repl.run(START, 60)
    return repls


def driver_error(number, name):
    return ("OSError", number, "ESP_ERR_ESPNOW_" + name)


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("now.send(ALL, b'')", driver_error(-12390, "ARG")),
        ("now.send(ALL, bytes(1471))", driver_error(-12390, "ARG")),
        ("now.send(b'abcdef', b'x')", driver_error(-12393, "NOT_FOUND")),
        ("now.add_peer(ALL)", driver_error(-12395, "EXIST")),
        ("[now.add_peer(bytes([2] * 5 + [n])) for n in range(20)]", driver_error(-12392, "FULL")),
        ("(now.active(False), now.any())", driver_error(-12389, "NOT_INIT")),
        ("(sta.active(False), now.send(ALL, b'x'))", driver_error(-12396, "IF")),
        ("(now.mod_peer(ALL, channel=6), now.send(ALL, b'x'))", driver_error(-12397, "CHAN")),
        ("now.send(b'abc', b'x')", ("ValueError", "invalid buffer length")),
        ("now.config('rate')", ("ValueError", "unknown config param")),
        ("(sta.active(False), now.config(rate=0))", ("OSError", 2)),
        ("(sta.active(False), sta.config(channel=6))", ("OSError", "Wifi Not Started")),
        ("sta.config(channel=14)", ("RuntimeError", "Wifi Unknown Error 0x0102")),
        ("time.ticks_add(0, 1 << 29)", ("OverflowError", "ticks interval overflow")),
    ],
)
def test_errors_have_the_ports_arguments(repls, call, expected):
    repls[0].run(START, 60)
    assert repls[0].evaluate(f"failure(lambda: {call})") == expected


def test_calls_are_positional_and_power_rounds_down(boards):
    assert boards[0].evaluate("failure(lambda: now.send(ALL, b'x', sync=False))")[0] == "TypeError"
    assert boards[0].evaluate("(sta.config(txpower=10), sta.config('txpower'))[1]") == 8.5


def test_frames_follow_the_topology_and_the_channel(boards):
    a, b, c = boards
    a.run("now.send(ALL, b'one')")
    assert b.evaluate("now.recv(60_000)", 60) == [a.evaluate("machine.unique_id()"), b"one"]
    a.run("sta.config(channel=6); now.send(ALL, b'two'); sta.config(channel=1)")
    a.run("now.send(ALL, b'three')")
    assert b.evaluate("now.recv(60_000)[1]", 60) == b"three"
    assert c.evaluate("now.recv(0)") == (None, None)


def test_a_stamp_is_taken_on_arrival_and_does_not_wrap_with_the_ticks(boards):
    a, b, _ = boards
    b.run("before = time.ticks_ms(); parts = [None, bytearray(250), 0, 0]")
    a.run("now.send(ALL, b'x')")
    b.run("while not now.any(): time.sleep_ms(1)", 60)
    b.run("seen = time.ticks_ms(); time.sleep_ms(200); now.recvinto(parts, 0)")
    before, stamp, seen = b.evaluate("(before, parts[3], seen)")
    assert before <= stamp - (1 << 30) <= seen


def test_a_sync_send_returns_after_the_frame_and_an_async_one_before(boards):
    a = boards[0]
    a.run("t = time.ticks_us(); now.send(ALL, bytes(250)); t = time.ticks_diff(time.ticks_us(), t)")
    assert a.evaluate("t") >= 2536
    a.run("for _ in range(20): now.send(ALL, bytes(1400), False)\nstats = now.stats()")
    sent, completed, *_ = a.evaluate("stats")
    assert completed < sent
    a.run("while now.stats()[1] < stats[0]: time.sleep_ms(10)", 60)


def test_the_default_ring_of_1_28_holds_one_full_frame(boards):
    a, b, _ = boards
    dropped = b.evaluate("now.stats()[4]")
    a.run("for fill in b'xyz': now.send(ALL, bytes([fill]) * 250)")
    wait_for(lambda: b.evaluate("now.stats()[4]") == dropped + 2, "two dropped frames")
    assert b.evaluate("[now.recv(0)[1], now.any()]") == [b"x" * 250, False]


def test_recvinto_resizes_its_buffer_and_refuses_what_does_not_fit(boards):
    a, b, _ = boards
    a.run("for size in (3, 20, 21): now.send(ALL, bytes(size))")
    b.run("parts = [None, bytearray(20)]")
    for size in (3, 20):
        assert b.evaluate("(now.recvinto(parts, 60_000), len(parts[1]))", 60) == (size, size)
    expected = ("ValueError", "ESPNow.recv(): buffer error")
    assert b.evaluate("failure(lambda: now.recvinto(parts, 60_000))", 60) == expected


@pytest.mark.parametrize("wait", ["now.recv(1)", "select.poll().poll(1)"])
def test_waits_end_on_a_tick(repls, wait):
    repls[0].run(START, 60)
    code = f"t = time.ticks_ms()\nfor _ in range(11): {wait}\nprint(time.ticks_ms() - t)"
    assert int(repls[0].run(code)) >= 100


def test_a_unicast_reports_whether_it_was_answered(boards):
    a, b, c = boards
    for other, answered in ((b, True), (c, False)):
        address = other.evaluate("sta.config('mac')")
        assert a.evaluate(f"(now.add_peer({address}), now.send({address}, 'x'))[1]") is answered


def test_irq_runs_during_a_sleep(boards):
    a, b, _ = boards
    b.run("got = []; now.irq(lambda source: got.append(source.recv(0)[1]))")
    a.run("now.send(ALL, b'x')")
    b.run("while not got: time.sleep_ms(5)", 60)
    assert b.evaluate("got") == [b"x"]


def test_printing_blocks_at_the_baud_rate(boards):
    code = "t = time.ticks_us(); print('x' * 1126); t = time.ticks_diff(time.ticks_us(), t)"
    boards[0].run(code)
    assert boards[0].evaluate("t") >= 1000 * 86
