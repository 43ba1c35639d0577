"""The stand-ins, tried from an app as firmware would try them."""

import textwrap

import pytest
from dband.emulator import Profile
from dband.topology import generate
from emulator.scenes import Scene

PRELUDE = """
import espnow, network, time
radio = espnow.ESPNow()
ALL = b"\\xff" * 6
inbox = [None, bytearray(250), 0, 0]
def setup(mote):
"""


@pytest.fixture
def on_motes(tmp_path):
    """Runs a body on two motes in place of the protocol, and gives what the second one logs."""

    def run(body):
        source = PRELUDE + textwrap.indent(textwrap.dedent(body), "    ")
        (tmp_path / "app.py").write_text(source)
        profile = Profile(power_on_spread_s=0)
        scene = Scene(generate.line(2), app=tmp_path / "app.py", profile=profile, duration_s=5)
        scene.play()
        return [r.text("text") for r in scene.said("app", "2") + scene.said("error", "2")]

    return run


@pytest.mark.parametrize(
    ("call", "error"),
    [
        ("radio.send(ALL, b'')", "ESP_ERR_ESPNOW_ARG"),
        ("radio.send(ALL, bytes(251))", "ESP_ERR_ESPNOW_ARG"),
        ("radio.send(bytes(6), b'x')", "ESP_ERR_ESPNOW_NOT_FOUND"),
        ("radio.send(ALL, b'x', sync=False)", "TypeError"),
        ("radio.recvinto(inbox, timeout_ms=0)", "TypeError"),
        ("radio.add_peer(ALL)", "ESP_ERR_ESPNOW_EXIST"),
        ("radio.add_peer(bytes(6), None, 6); radio.send(bytes(6), b'x')", "ESP_ERR_ESPNOW_CHAN"),
        ("radio.active(False); radio.recvinto(inbox, 0)", "ESP_ERR_ESPNOW_NOT_INIT"),
        ("network.WLAN(0).active(False); radio.send(ALL, b'x')", "ESP_ERR_ESPNOW_IF"),
        ("w = network.WLAN(0); w.active(False); w.config(channel=6)", "Wifi Not Started"),
        ("time.ticks_add(0, 1 << 29)", "ticks interval overflow"),
        ("time.sleep_us(1.5)", "TypeError"),
    ],
)
def test_misuse_raises_what_a_board_raises(on_motes, call, error):
    assert any(error in text for text in on_motes(call))


def test_a_full_ring_drops_the_new_frames(on_motes):
    logged = on_motes("""
        radio.active(False); radio.config(rxbuf=526); radio.active(True); radio.add_peer(ALL)
        time.sleep_ms(100)
        for number in range(3 * mote.is_root):
            radio.send(ALL, bytes([number]) * 250)
        time.sleep_ms(100)
        first = radio.recvinto(inbox, 0)
        mote.log((first, inbox[1][0], radio.recvinto(inbox, 0), radio.stats()[4]))
    """)
    assert logged[0] == "(250, 0, 0, 2)"


def test_a_blocking_receive_ends_on_a_tick(on_motes):
    logged = on_motes("""
        ends = []
        for _ in range(5):
            radio.recvinto(inbox, 1)
            ends.append(time.ticks_us())
        mote.log([round(time.ticks_diff(b, a), -2) for a, b in zip(ends, ends[1:])])
    """)
    assert logged[0] == "[10000, 10000, 10000, 10000]"


def test_a_waiting_reader_gets_each_frame_on_the_tick_after_it_arrived(on_motes):
    logged = on_motes("""
        radio.recvinto(inbox, 1)
        tick = time.ticks_us()
        time.sleep_ms(100 * mote.is_root)
        for number in range(5):
            if mote.is_root:
                time.sleep_ms(33)
                radio.send(ALL, bytes([number]))
            elif radio.recvinto(inbox, 1000):
                late_ms = time.ticks_diff(time.ticks_ms(), inbox[3] & 0x3FFFFFFF)
                past_tick_us = time.ticks_diff(time.ticks_us(), tick) % 10_000
                mote.log((inbox[1][0], 2 <= late_ms <= 13, round(past_tick_us, -2)))
    """)
    handling_us = round(Profile.handle_us + Profile.authenticate_us, -2)
    assert logged[:5] == [f"({number}, True, {handling_us})" for number in range(5)]


def test_a_frame_is_stamped_when_it_arrives_not_when_it_is_read(on_motes):
    logged = on_motes("""
        time.sleep_ms(100)
        if mote.is_root:
            radio.send(ALL, b"x")
        time.sleep_ms(500)
        radio.recvinto(inbox, 0)
        mote.log(time.ticks_diff(time.ticks_ms(), inbox[3] & 0x3FFFFFFF))
    """)
    assert 450 < int(logged[0]) < 550


def test_the_table_of_senders_holds_the_last_stamp_of_each(on_motes):
    logged = on_motes("""
        for _ in range(3):
            time.sleep_ms(100)
            if mote.is_root:
                radio.send(ALL, b"x")
            elif radio.recvinto(inbox, 1000):
                mote.log(radio.peers_table == {inbox[0]: inbox[2:]})
    """)
    assert logged[:3] == ["True"] * 3


def test_printing_blocks_once_the_fifo_is_full(on_motes):
    logged = on_motes("""
        time.sleep_ms(100)
        for size in (100, 1000):
            start = time.ticks_ms()
            print("x" * size)
            mote.log(time.ticks_diff(time.ticks_ms(), start))
    """)
    assert int(logged[0]) < 5 and int(logged[1]) > 80


def test_the_firmware_sets_channel_and_power_and_turns_power_saving_off():
    scene = Scene(generate.line(3), duration_s=15)
    for name in "12":
        scene.configure(name, channel=6, txpower_dbm=9)
    powers = []
    scene.actions[10] = lambda: powers.append(scene.devices["1"].wlan["txpower"])
    assert set(scene.play()["motes"]) == {"1", "2"}
    boot = scene.said("boot", "1")[0]
    assert (boot.number("channel"), boot.number("pm"), powers) == (6, 0, [8.5])


def test_slow_collections_are_planned_and_logged():
    scene = Scene(generate.grid(2, 3), profile=Profile(gc_pause_us=100_000), duration_s=70)
    result = scene.play()
    assert result["traffic"]["delivered"] == result["traffic"]["generated"] > 0
    assert all(record.number("gc_us") >= 99_000 for record in scene.said("stats"))
