"""Installing MicroPython: real esptool against a fake ROM, and downloads from a local server."""

import dataclasses
import hashlib
import socket
from pathlib import Path

import pytest
from boards.fakes import Device, Rom, image_for
from dband.boards import chips, images, loader, ports
from dband.boards.errors import BoardError
from dband.errors import InputError

OFFSETS = {"esp32": 0x1000, "esp32s2": 0x1000, "esp32s3": 0, "esp32c3": 0, "esp32c6": 0}
MAC = "24:0a:c4:c0:db:01"
IMAGE = image_for("esp32")


def quiet(step, share_done=None):
    pass


def image_file(chip):
    path = Path(f"{chip}.bin")
    path.write_bytes(image_for(chip))
    return path


@pytest.fixture
def pinned(monkeypatch):
    """The ESP32, pinned to the test image."""
    chip = dataclasses.replace(chips.CHIPS["ESP32"], sha256=hashlib.sha256(IMAGE).hexdigest())
    monkeypatch.setitem(chips.CHIPS, "ESP32", chip)
    return chip


def test_five_chips_are_installed_in_parallel_each_with_its_own_log(
    boards, attach, flash, impatient
):
    roms = [
        attach(Rom(chip, board.mac, board.port).on_socket())
        for chip, board in zip(OFFSETS, boards, strict=True)
    ]
    given = [word for chip in reversed(OFFSETS) for word in ("--image", image_file(chip))]
    outcome = flash(roms, *given, "--yes")
    assert [board["status"] for board in outcome.boards] == ["running"] * 5, outcome.err
    for rom, (chip, offset) in zip(roms, OFFSETS.items(), strict=True):
        assert rom.flash == (b"\xff" * offset + image_for(chip)).ljust(len(rom.flash), b"\xff")
        assert rom.rates == []  # The far end of a raw socket would not follow.
    logs = [path.read_text() for path in Path("cache/logs").iterdir()]
    assert sorted(sum(board.mac in log for board in boards) for log in logs) == [1] * 5
    assert all("Hash of data verified" in log for log in logs)


def test_an_old_micropython_is_replaced_by_the_download_only_with_consent(
    boards, attach, flash, mirror, pinned
):
    board = boards[0]
    (board.folder / "boot.py").write_text(
        "import sys\nclass Old:\n name='micropython'\n version=(1, 19, 1)\n"
        " _machine='ESP32 module with ESP32'\nsys.implementation = Old\n"
    )
    rom = attach(Rom("esp32", board.mac, board.port, board.wipe, has_program=True).on_pty())
    rom.corrupt_writes = 1
    mirror.body = IMAGE
    refused = flash([rom])
    assert "1.19.1 is too old" in refused.err and refused.boards[0]["error"]["kind"] == "consent"
    assert mirror.requests == [] and "/boot.py" in board.files()

    assert flash([rom], "--yes").status == 0
    assert mirror.requests == ["/ESP32_GENERIC-20260824-v1.29.0.bin"]
    assert rom.flash[0x1000:].startswith(IMAGE)
    assert rom.rates == [460_800]  # The second write, after the damaged one, stayed at 115,200.


def test_a_native_port_that_vanishes_is_found_again_and_reset_is_asked_for(
    attach, flash, usb, impatient
):
    class Vanishing(Rom):
        names = ()

        def from_host(self, data):
            if data.startswith(b"\xc0") and not self.names:
                self.names = (self.port,)
                self.replug()
            else:
                super().from_host(data)

    rom = attach(Vanishing("esp32s3", MAC).on_pty())
    usb.plug(rom, "1-4:1.0", vid=0x303A, pid=0x1001)
    [board] = flash([], "--image", image_file("esp32s3"), "--yes").boards
    assert rom.flash.startswith(image_for("esp32s3"))
    assert board["port"] == rom.port != rom.names[0]
    assert board["error"]["kind"] == "reset" and "press RESET" in board["error"]["message"]


def test_strangers_are_left_alone_and_a_mute_board_needs_boot(attach, flash, usb, impatient):
    printer, modem, ignored, board = (attach(Device().on_pty()) for _ in range(4))
    usb.plug(printer, "1-1")
    usb.plug(modem, "1-2", vid=0x2341, pid=0x0043)
    usb.plug(ignored, "1-3")
    usb.plug(board, "1-4", vid=0x303A, pid=0x0002)
    Path("bench.toml").write_text('ignore = ["1-3"]')
    outcome = flash([], "--yes")
    assert [(entry["port"], entry["status"]) for entry in outcome.boards] == [
        (printer.port, "skipped"),
        (board.port, "failed"),
    ]
    assert "hold BOOT" in outcome.boards[1]["error"]["message"]
    assert modem.received == ignored.received == b""


def test_a_board_that_was_only_stuck_is_not_erased(boards, attach, flash, impatient):
    class Stuck(Rom):
        def from_host(self, data):
            self.has_program |= data.startswith(b"\xc0")
            super().from_host(data)

    rom = attach(Stuck("esp32", boards[0].mac, boards[0].port).on_pty())
    [board] = flash([rom], "--dry-run").boards
    assert board["install"] is None and "/main.py" in board["upload"]


def test_a_board_swapped_after_the_plan_is_not_erased(boards, attach, flash):
    rom = attach(Rom("esp32", MAC, boards[0].port, has_program=True).on_socket())
    [board] = flash([rom], "--erase", "--yes", "--image", image_file("esp32")).boards
    assert board["error"]["kind"] == "swapped"
    assert set(rom.flash) == {0x5A}


def test_a_failed_download_erases_nothing(attach, flash, mirror, impatient):
    rom = attach(Rom("esp32", MAC).on_socket())
    mirror.body = IMAGE
    [board] = flash([rom], "--yes").boards
    assert (board["mac"], board["error"]["kind"]) == (MAC, "checksum")
    assert set(rom.flash) == {0x5A}


def test_a_write_that_does_not_verify_is_a_failure(attach):
    rom = attach(Rom("esp32", MAC).on_socket())
    rom.corrupt_writes = 1
    image = images.read_image(image_file("esp32"))
    with pytest.raises(BoardError, match=r"MD5 of file does not match.*\.log"):
        loader.install(ports.Port(rom.port), chips.CHIPS["ESP32"], image, quiet)


def test_a_download_is_cached_and_a_damaged_cache_is_replaced(mirror, pinned):
    mirror.body = IMAGE
    path = images.Images([]).get(pinned, quiet).path
    assert images.Images([]).get(pinned, quiet).path.read_bytes() == IMAGE
    assert len(mirror.requests) == 1
    path.write_bytes(IMAGE[:-1])
    assert images.Images([]).get(pinned, quiet).path.read_bytes() == IMAGE


@pytest.mark.parametrize(
    ("served", "cause"),
    [
        ({"body": IMAGE[:5000], "length": len(IMAGE)}, "broke off at 5000 bytes"),
        ({"body": IMAGE[::-1]}, "wrong SHA-256"),
        ({"status": 404}, "answered 404"),
    ],
    ids=["truncated", "wrong hash", "missing"],
)
def test_a_bad_download_is_not_kept_and_not_repeated_for_each_board(mirror, pinned, served, cause):
    vars(mirror).update(served)
    source = images.Images([])
    for _ in range(2):
        with pytest.raises(BoardError, match=f"{cause}.*--image"):
            source.get(pinned, quiet)
    assert len(mirror.requests) == 1
    assert not list(Path("cache/images").iterdir())


def test_an_unreachable_server_means_no_network(monkeypatch, pinned):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("DBAND_MIRROR", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(BoardError, match=r"no network.*--image"):
            images.Images([]).get(pinned, quiet)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html>\n<html>", "text"),
        (b"UF2\nWQ]\x9e", "UF2"),
        (IMAGE[:32] + b"\x32\x54\xcd\xab", "no bootloader"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_mistaken_for_an_image_are_refused(content, cause):
    Path("image").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        images.read_image(Path("image"))


def test_an_image_goes_only_on_its_own_chip_and_padding_moves_it_to_zero():
    Path("padded.bin").write_bytes(b"\xff" * 0x1000 + IMAGE)
    source = images.Images([Path("padded.bin")])
    assert source.get(chips.CHIPS["ESP32"], quiet).offset(chips.CHIPS["ESP32"]) == 0
    with pytest.raises(BoardError, match="is for ESP32: add an --image for this ESP32-C3"):
        source.get(chips.CHIPS["ESP32-C3"], quiet)


@pytest.mark.parametrize(
    ("machine", "chip"),
    [
        ("Generic ESP32 module with SPIRAM with ESP32", "ESP32"),
        ("TinyPICO with ESP32-PICO-D4", "ESP32"),
        ("Generic ESP32S3 module with ESP32S3", "ESP32-S3"),
        ("LOLIN_S2_MINI with ESP32-S2FN4R2", "ESP32-S2"),
        ("ESP module with ESP8266", None),
        ("Raspberry Pi Pico W with RP2040", None),
    ],
)
def test_the_chip_is_read_from_micropythons_description(machine, chip):
    assert chips.name_in(machine) == chip
