"""The stand-ins for the radio, tried as firmware would try them."""

import textwrap

import pytest
from dband.emulator import Profile
from dband.topology import generate
from emulator.bare import Bare
from emulator.scenes import Scene


def on_motes(body):
    """Runs a body on two boards with their radios on, and gives what the second one prints."""
    return Bare("start_radio()\n" + textwrap.dedent(body)).play()


@pytest.mark.parametrize(
    ("call", "error"),
    [
        ("radio.send(ALL, b'')", "ESP_ERR_ESPNOW_ARG"),
        ("radio.send(ALL, bytes(1471))", "ESP_ERR_ESPNOW_ARG"),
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
def test_misuse_raises_what_a_board_raises(call, error):
    assert error in on_motes(call)[-1]


def test_a_full_ring_drops_the_new_frames():
    logged = on_motes("""
        radio.active(False); radio.config(rxbuf=526); radio.active(True); radio.add_peer(ALL)
        time.sleep_ms(100)
        for number in range(3 * is_root):
            radio.send(ALL, bytes([number]) * 250)
        time.sleep_ms(100)
        first = radio.recvinto(inbox, 0)
        print((first, inbox[1][0], radio.recvinto(inbox, 0), radio.stats()[4]))
    """)
    assert logged[0] == "(250, 0, 0, 2)"


def test_a_blocking_receive_ends_on_a_tick():
    logged = on_motes("""
        ends = []
        for _ in range(5):
            radio.recvinto(inbox, 1)
            ends.append(time.ticks_us())
        print([round(time.ticks_diff(b, a), -2) for a, b in zip(ends, ends[1:])])
    """)
    assert logged[0] == "[10000, 10000, 10000, 10000]"


def test_a_waiting_reader_gets_each_frame_on_the_tick_after_it_arrived():
    logged = on_motes("""
        radio.recvinto(inbox, 1)
        tick = time.ticks_us()
        time.sleep_ms(100 * is_root)
        for number in range(5):
            if is_root:
                time.sleep_ms(33)
                radio.send(ALL, bytes([number]))
            elif radio.recvinto(inbox, 1000):
                late_ms = time.ticks_diff(time.ticks_ms(), inbox[3] & 0x3FFFFFFF)
                past_tick_us = time.ticks_diff(time.ticks_us(), tick) % 10_000
                print((inbox[1][0], 0 <= late_ms <= 11, round(past_tick_us, -2)))
    """)
    assert logged[:5] == [f"({number}, True, 0)" for number in range(5)]


def test_a_frame_is_stamped_when_it_arrives_not_when_it_is_read():
    logged = on_motes("""
        time.sleep_ms(100)
        if is_root:
            radio.send(ALL, b"x")
        time.sleep_ms(500)
        radio.recvinto(inbox, 0)
        print(time.ticks_diff(time.ticks_ms(), inbox[3] & 0x3FFFFFFF))
    """)
    assert 450 < int(logged[0]) < 550


def test_the_table_of_senders_holds_the_last_stamp_of_each():
    logged = on_motes("""
        for _ in range(3):
            time.sleep_ms(100)
            if is_root:
                radio.send(ALL, b"x")
            elif radio.recvinto(inbox, 1000):
                print(radio.peers_table == {inbox[0]: inbox[2:]})
    """)
    assert logged[:3] == ["True"] * 3


def test_a_unicast_tells_whether_it_was_answered():
    logged = on_motes("""
        time.sleep_ms(100)
        if is_root:
            time.sleep(1)
        for last in (1, 9):
            peer, start = machine.unique_id()[:5] + bytes([last]), time.ticks_ms()
            radio.add_peer(peer)
            print(radio.send(peer, "hi"), time.ticks_diff(time.ticks_ms(), start) >= 26)
        radio.del_peer(peer)
        print(radio.peer_count(), len(radio.get_peers()), radio.stats()[:3])
    """)
    assert logged == ["True False", "False True", "(2, 0) 1 (2, 2, 1)"]


def test_a_handler_is_called_for_each_frame_during_a_sleep():
    logged = on_motes("""
        radio.irq(lambda radio: print(radio.any(), radio.recv(0)[1], radio.irecv(0)))
        for number in range(2):
            time.sleep_ms(100)
            if is_root:
                radio.send(ALL, b"%d" % number)
        time.sleep(1)
        print(-70 < list(radio.peers_table.values())[0][0] < -45)
    """)
    assert logged == ["True b'0' (None, None)", "True b'1' (None, None)", "True"]


def test_printing_blocks_once_the_fifo_is_full():
    logged = on_motes("""
        time.sleep_ms(100)
        for size in (100, 1000):
            start = time.ticks_ms()
            print("x" * size)
            print(time.ticks_diff(time.ticks_ms(), start))
    """)
    assert int(logged[1]) < 5 and int(logged[3]) > 80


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
    psram = Profile(gc_pause_us=100_000, heap_first_kb=2000)
    scene = Scene(generate.grid(2, 3), profile=psram, duration_s=70)
    result = scene.play()
    assert result["traffic"]["delivered"] == result["traffic"]["generated"] > 0
    assert all(record.number("gc_us") >= 99_000 for record in scene.said("stats"))
