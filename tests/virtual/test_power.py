"""Sleep, the watchdog, and the room that a virtual board has."""

import pytest
from dband.boards import ports
from dband.boards.repl import Repl
from virtual.harness import needs_micropython, virtual_bench, wait_for

pytestmark = needs_micropython


def hear(port, text):
    heard = bytearray()
    wait_for(lambda: heard.extend(port.read(port.in_waiting)) or text in heard, text)
    return bytes(heard)


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    flags = ("--drift-ppm", 0, "--sleep-drift-ppm", 50_000)
    with (
        virtual_bench(tmp_path_factory.mktemp("bench"), "a b\n", *flags) as bench,
        ports.opened(bench.ports[0]) as a,
        ports.opened(bench.ports[1]) as b,
    ):
        yield a, b


@pytest.fixture
def repls(lines):
    repls = [Repl(line) for line in lines]
    for repl in repls:
        repl.enter(60)
        repl.run("import espnow, machine, network, time")
    return repls


def test_light_sleep_is_deaf_on_radio_and_console(lines, repls):
    for repl in repls:
        repl.run("network.WLAN(0).active(True); now = espnow.ESPNow(); now.active(True)")
    a, b = repls
    b.run("ALL = b'\\xff' * 6; now.add_peer(ALL)")
    a.start("time.sleep_ms(50); print('down'); machine.lightsleep(3000); print('up')")
    hear(lines[0], b"down")
    wait_for(lambda: b.run("time.sleep_ms(200); print(now.send(ALL, b'missed'))"), "a frame")
    lines[0].write(b"\x03")
    assert b"KeyboardInterrupt" not in hear(lines[0], b"up")
    a.enter(60, soft_reset=False)
    b.run("now.send(ALL, b'heard')")
    assert a.evaluate("now.recv(60_000)[1]", 60) == b"heard"


def test_each_board_has_its_own_sleep_clock(repls):
    code = """
from onboard import clock
start_us, start_ms = clock.now_us(), time.ticks_ms()
machine.lightsleep(500)
print((clock.now_us() - start_us) // 1000 - (time.ticks_ms() - start_ms))
"""
    errors_ms = [int(repl.run(code, 60)) for repl in repls]
    assert abs(errors_ms[0] - errors_ms[1]) > 2 and max(map(abs, errors_ms)) <= 27


def test_deep_sleep_keeps_the_rtc_memory(lines, repls):
    repls[0].start("machine.RTC().memory(b'kept'); machine.deepsleep(300)")
    hear(lines[0], b"DEEPSLEEP_RESET")
    repls[0].enter(60, soft_reset=False)
    repls[0].run("from machine import *")
    assert repls[0].evaluate("(reset_cause(), wake_reason(), RTC().memory())") == (4, 4, b"kept")


def test_the_watchdog_catches_a_loop_that_only_computes(lines, repls):
    repls[0].start("machine.WDT(timeout=300); machine.RTC().memory(b'last')\nwhile True: pass")
    hear(lines[0], b"SW_CPU_RESET")
    repls[0].enter(60, soft_reset=False)
    repls[0].run("from machine import *")
    assert repls[0].evaluate("(reset_cause(), RTC().memory())") == (3, b"last")


def test_files_can_be_switched_as_an_update_does(repls):
    code = """
import os
free = os.statvfs("/")[3]; os.mkdir("/new")
for name, size in (("/new/app.py", 5000), ("/app.py", 1)):
    with open(name, "w") as file:
        file.write("#" * size)
os.rename("/new/app.py", "/app.py"); os.rmdir("/new")
print(os.listdir("/"), os.stat("app.py")[6], free - os.statvfs("/")[3]); os.remove("app.py")
"""
    assert repls[0].run(code).strip() == "['app.py'] 5000 2"


def test_the_heap_is_twice_120_kb_and_not_in_splinters(repls):
    repls[0].run("import gc; gc.collect(); free = gc.mem_free(); bytearray(180_000)")
    assert 235 < repls[0].evaluate("free") / 1024 <= 241
