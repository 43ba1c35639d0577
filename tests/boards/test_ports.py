"""Opening ports, and entering the REPL behind them."""

import errno
import os
import shutil
import socket
import subprocess
import sys
import termios
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial
from boards.fakes import Device
from dband.boards import bench, ports, repl
from dband.boards.errors import BoardError, PortError

BANNER = b"ets Jul 29 2019 12:21:46\r\n\xff\xfe\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n"


class ResetCircuit(serial.Serial):
    """Real pyserial on a pty, with the two transistors that a development board has."""

    def __init__(self, device, do_not_open, **options):
        super().__init__(**options)
        self.port = device
        self.levels = {"dtr": False, "rts": False}
        self.resets = 0

    def _update_dtr_state(self):
        self._drive("dtr", self._dtr_state)

    def _update_rts_state(self):
        self._drive("rts", self._rts_state)

    def _drive(self, line, level):
        self.levels[line] = level
        self.resets += self.levels == {"dtr": False, "rts": True}

    def close(self):
        if self.is_open:  # The system drops what is still on, DTR first.
            self._drive("dtr", False)
            self._drive("rts", False)
        super().close()


class WindowsCp210x(ResetCircuit):
    """This driver raises RTS before DTR as the port opens."""

    def open(self):
        self._update_rts_state()
        super().open()


@pytest.mark.parametrize("circuit", [ResetCircuit, WindowsCp210x])
def test_opening_and_closing_never_reset_the_board(attach, usb, monkeypatch, circuit):
    device = attach(Device().on_pty())
    usb.plug(device, "1-1", vid=0x10C4, pid=0xEA60)
    monkeypatch.setattr(serial, "serial_for_url", circuit)
    monkeypatch.setattr(ports, "_WINDOWS", circuit is WindowsCp210x)
    with ports.opened(device.port) as port:
        assert port.levels == {"dtr": True, "rts": True}
    assert port.resets == 0

    careless = circuit(device.port, do_not_open=True)
    careless.open()
    careless.close()
    assert careless.resets > 0


def test_a_port_is_followed_by_usb_location(usb):
    usb.plug(SimpleNamespace(port="/dev/ttyUSB0"), "1-2.10")
    usb.plug(SimpleNamespace(port="/dev/ttyACM3"), "1-2.1:1.2")
    assert ports.find_again("/dev/ttyUSB0", "1-2.1:1.0") == "/dev/ttyACM3"
    assert ports.find_again("/dev/ttyUSB0", "1-2.2") is None


def test_remembered_urls_are_used_but_remembered_terminals_are_not(attach):
    remembered = ["socket://127.0.0.1:1", attach(Device().on_pty()).port]
    boards = {p: bench.Board(p, p, 1, port=p) for p in remembered}
    assert ports.choose([], bench.Bench(Path(), boards)) == [ports.Port(remembered[0])]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_terminal_that_takes_no_lock_is_named(monkeypatch):
    monkeypatch.setattr(ports, "PSEUDO_TERMINALS", ())
    board_end, host_end = os.openpty()
    device = os.ttyname(host_end)
    terminal = subprocess.Popen(["sleep", "30"], stdin=host_end)
    os.close(host_end)
    try:
        with pytest.raises(PortError, match=rf"port busy: close sleep \(process {terminal.pid}\)"):
            ports.open_port(device)
    finally:
        terminal.kill()
        terminal.wait()
        os.close(board_end)


def test_each_failure_to_open_says_what_to_do(monkeypatch):
    def kind(device):
        with pytest.raises(PortError) as caught:
            ports.open_port(device)
        return caught.value.kind

    def forbidden(*arguments):
        raise PermissionError(errno.EACCES, "Permission denied")

    Path("plain").touch()
    assert kind("absent") == kind("plain") == "missing"
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert kind(f"socket://127.0.0.1:{deaf.getsockname()[1]}") == "unreachable"
    with monkeypatch.context() as patch:
        patch.setattr("serial.serialposix.os.open", forbidden)
        assert kind("plain") == "permission"


def test_the_repl_is_entered_although_opening_the_port_reset_the_board(boards, attach, capsys):
    class Booting(Device):
        def from_host(self, data):
            if self.received.count(b"\x03") <= 2:  # Control bytes are lost while it boots.
                self.send(BANNER)
            else:
                super().from_host(data)

    with repl.session(attach(Booting(boards[0].port).on_pty()).port) as board:
        assert board.evaluate("6 * 7") == 42
    assert capsys.readouterr().out == ""


def test_a_program_that_swallows_ctrl_c_and_an_endless_boot_py_are_stopped(boards, monkeypatch):
    monkeypatch.setattr(repl, "_SOFT_RESET_S", 0.5)
    (boards[0].folder / "boot.py").write_text("import time\nwhile True: time.sleep_ms(20)\n")
    with ports.opened(boards[0].port) as port:
        board = repl.Repl(port)
        board.enter(8, soft_reset=False)
        board.start("import time\nfor _ in 1, 2:\n try: time.sleep(60)\n except: pass\n")
        board.enter(8)
        assert board.run("print('in')") == "in\r\n"
        with pytest.raises(BoardError, match="raised ZeroDivisionError"):
            board.run("1 / 0")


@pytest.mark.parametrize(
    ("noise", "kind"),
    [
        (b"$GPGGA,123519,4807.038,N*47\r\n", "silent"),
        (BANNER, "rebooting"),
        (b"E BOD: Brownout detector was triggered\r\n", "brownout"),
        (b"invalid header: 0xffffffff\r\n", "blank"),
        (b"waiting for download\r\n", "bootloader"),
    ],
)
def test_noise_in_place_of_a_prompt_is_explained(attach, noise, kind):
    class Noisy(Device):
        def from_host(self, data):
            self.send(noise * 3)

    with ports.opened(attach(Noisy().on_pty()).port) as port, pytest.raises(BoardError) as caught:
        repl.Repl(port).enter(0)
    assert caught.value.kind == kind


def test_a_device_that_takes_no_input_does_not_hang_us(monkeypatch):
    monkeypatch.setattr(repl, "_WRITE_S", 0.1)
    ends = os.openpty()
    try:
        with ports.opened(os.ttyname(ends[1])) as port:
            termios.tcflow(ends[1], termios.TCOOFF)
            with pytest.raises(BoardError, match="does not answer"):
                repl.Repl(port).enter(0)
    finally:
        for end in ends:
            os.close(end)


def test_a_boot_line_lost_with_the_usb_port_is_asked_for_again(boards, attach, usb, flash):
    class NativeUsb(Device):
        resetting = False

        def from_behind(self, data):
            if b"rst:" in data:
                self.resetting = True
                self.replug()
            if not self.resetting:
                self.send(data)

        def from_host(self, data):
            self.resetting = False
            super().from_host(data)

    device = attach(NativeUsb(boards[0].port).on_pty())
    first_name = device.port
    usb.plug(device, "1-1", vid=0x303A, pid=0x4001)
    assert flash([]).status == 0
    assert bench.load().boards[boards[0].mac].port == device.port != first_name


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
def test_a_board_behind_ser2net_is_flashed(boards, flash):
    ser2net = shutil.which("ser2net") or shutil.which("ser2net", path="/usr/sbin")
    if ser2net is None:
        pytest.skip("needs ser2net")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        number = spare.getsockname()[1]
    Path("ser2net.yaml").write_text(
        "connection: &board\n"
        f"  accepter: telnet(rfc2217),tcp(nodelay),127.0.0.1,{number}\n"
        f"  connector: serialdev,{boards[0].port},115200n81,local\n"
    )
    remote = SimpleNamespace(port=f"rfc2217://127.0.0.1:{number}")
    with subprocess.Popen([ser2net, "-n", "-u", "-c", "ser2net.yaml", "-P", "pid"]) as server:
        try:
            for _ in range(50):
                outcome = flash([remote])
                if (outcome.boards[0]["error"] or {}).get("kind") != "unreachable":
                    break
                time.sleep(0.1)
        finally:
            server.terminate()
    assert outcome.status == 0, outcome.out
    assert bench.load().boards[boards[0].mac].port == remote.port
