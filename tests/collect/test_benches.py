"""What goes wrong on real benches, as people have reported it."""

import io
import threading

from collect.puppets import bench_of, collect, problems, running
from dband.boards import ports
from dband.collect import switchboard
from dband.collect.collector import has_failures
from rich.console import Console
from virtual.harness import wait_for

BROWNOUT = b"\r\nBrownout detector was triggered\r\n\r\n"


def logged(folder, mote):
    rows = (row.split(b"\t", 2) for row in (folder / "serial.log").read_bytes().split(b"\n")[:-1])
    return [raw for _, name, raw in rows if name == mote.encode()]


def plug_all(usb, chain):
    for index, puppet in enumerate(chain):
        usb.plug(puppet, f"1-{index}", f"ttyUSB{index}")


def test_identical_boards_keep_their_names_when_ports_shuffle(tmp_path, usb, chain):
    """Klipper3d/klipper#4975, espressif/esptool#1026."""
    _, b, c = chain
    plug_all(usb, chain)
    bench = bench_of(tmp_path, chain)
    for board, location in zip(bench.boards.values(), ("1-2", "1-0", "1-1"), strict=True):
        board.location = location  # Out of date: the cables have been moved.

    def scenario(recorder):
        yield running(recorder, *"abc")
        usb.unplug("1-1")
        usb.unplug("1-2")
        yield lambda: recorder.motes["b"].unplugged and recorder.motes["c"].unplugged
        usb.plug(c, "1-1", "ttyUSB2")  # Into the other's socket.
        usb.plug(b, "2-7", "ttyUSB1")  # Into a new socket.
        yield running(recorder, *"abc")

    result = collect(tmp_path / "run", [], bench, scenario)
    assert (result["valid"], len(result["motes"]), has_failures(result)) == (True, 3, False)
    for puppet in chain:
        ids = {raw.split()[1] for raw in logged(tmp_path / "run", puppet.name)}
        assert ids == {b"%d" % puppet.id}


def test_a_named_port_is_followed_but_others_are_left_alone(tmp_path, usb, chain):
    a, b, bystander = chain
    plug_all(usb, chain)

    def scenario(recorder):
        yield running(recorder, *"ab")
        for location, new_location, name in (("1-1", "1-1", "ttyUSB5"), ("1-1", "3-1", "ttyUSB6")):
            usb.unplug(location)
            yield lambda: recorder.motes["b"].unplugged
            usb.plug(b, new_location, name)
            yield running(recorder, "b")

    result = collect(tmp_path / "run", [a.device, b.device], bench_of(tmp_path, []), scenario)
    assert sorted(result["motes"]) == ["a", "b"]
    assert bystander.commands == []


def test_a_reboot_on_opening_is_an_ordinary_event(tmp_path, chain, devices, monkeypatch):
    """pyserial/pyserial#729."""
    opened = []

    def open_and_reset(device, open_port=ports.open_port):
        connection = open_port(device)
        opened.append(device)
        chain[devices.index(device)].boot()
        return connection

    def scenario(recorder):
        yield running(recorder, *"abc")
        chain[1].boot()
        yield lambda: recorder.motes["b"].hello.number("tag") == 9

    monkeypatch.setattr(ports, "open_port", open_and_reset)
    result = collect(tmp_path / "run", devices, bench_of(tmp_path, chain), scenario)
    assert sorted(opened) == sorted(devices)
    assert (result["valid"], result["warnings"], has_failures(result)) == (True, [], False)
    assert list(result["problems"]) == ["b"]
    assert list(problems(result, "b")) == ["reboot"]


def test_a_board_that_browns_out_and_drops_off_usb(tmp_path, usb, chain):
    """micropython/micropython-esp32#145."""
    c = chain[2]
    plug_all(usb, chain)

    def scenario(recorder):
        def brownouts():
            return sum(
                p.count for p in recorder.motes["c"].problems.found() if p.kind == "brownout"
            )

        for count in (1, 2, 3):
            yield running(recorder, *"abc")
            c.boot()
            c.write(BROWNOUT)
            yield lambda count=count: brownouts() == count
            usb.unplug("1-2")
            yield lambda: recorder.motes["c"].unplugged
            usb.plug(c, "1-2", f"ttyACM{count}")
        yield running(recorder, "c")

    result = collect(tmp_path / "run", [], bench_of(tmp_path, chain), scenario)
    assert list(result["problems"]) == ["c"]
    assert "powered hub" in problems(result, "c")["brownout"]["text"]
    assert "reboot_loop" in problems(result, "c")
    assert "c" in result["motes"]


def test_a_board_that_never_gets_to_its_boot_line_is_named(tmp_path, usb, chain):
    chain[2].mute = True
    plug_all(usb, chain)
    bench = bench_of(tmp_path, chain)
    bench.named("c").location = "1-2"

    def scenario(recorder):
        yield lambda: running(recorder, *"ab")() and chain[2].commands
        chain[2].write(3 * (b"rst:0xc (SW_CPU_RESET),boot:0x13" + BROWNOUT))
        yield lambda: recorder.motes["c"].last_line

    result = collect(tmp_path / "run", [], bench, scenario)
    assert {"brownout", "reboot_loop"} <= problems(result, "c").keys()
    assert has_failures(result)


class StuckTerminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.stuck, self.freed = threading.Event(), threading.Event()

    def write(self, text):
        self.stuck.set()
        self.freed.wait(120)
        return super().write(text)


def flood(puppet, count):
    """Far more than a pty holds, so this ends only if somebody reads."""
    data = b"".join(puppet.line("app", text="x" * 100) for _ in range(count))
    writer = threading.Thread(target=puppet.write, args=(data,), daemon=True)
    writer.start()
    wait_for(lambda: not writer.is_alive(), "the host to read")


def test_ports_are_read_while_disk_and_terminal_are_stuck(tmp_path, chain, devices):
    """espressif/arduino-esp32#6983: a board with native USB stalls when nobody reads."""
    terminal = StuckTerminal()

    def scenario(recorder):
        yield lambda: terminal.stuck.is_set() and recorder.motes["b"].links_s
        flood(chain[1], 2000)  # The recording thread is held up in here.
        yield lambda: sum(b" app " in raw for raw in logged(tmp_path / "run", "b")) == 2000
        terminal.freed.set()

    bench = bench_of(tmp_path, chain)
    result = collect(tmp_path / "run", devices, bench, scenario, console=Console(file=terminal))
    assert result["problems"] == {}


def test_a_full_queue_drops_and_counts_but_keeps_reading(tmp_path, chain, devices, monkeypatch):
    def scenario(recorder):
        yield running(recorder, *"abc")
        flood(chain[1], 3000)

    monkeypatch.setattr(switchboard, "INBOX_BATCHES", 20)
    result = collect(tmp_path / "run", devices, bench_of(tmp_path, chain), scenario)
    kept = sum(b" app " in raw for raw in logged(tmp_path / "run", "b"))
    assert 0 < 3000 - kept <= result["ports"][1]["dropped_lines"]
    assert any("lost to a slow disk" in text for text in result["warnings"])
