import copy

import pytest
from dband.topology import generate
from emulator.scenes import Scene, all_arrived, is_whole


def total(result, count):
    return sum(stats[count] for stats in result["stats"].values())


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("garbage", "foreign"),
        ("network", "foreign"),
        ("version", "foreign"),
        ("forge", "forged"),
        ("replay", "replayed"),
    ],
)
def test_strangers_are_counted_and_change_no_schedule(kind, count):
    faults = (f"stranger:{kind}@25+30",)
    scene = Scene(generate.grid(3, 3), keyed=True, pack=False, faults=faults, duration_s=70)
    result = scene.play()
    assert is_whole(result, 9) and all_arrived(result)
    assert total(result, count) > 500
    assert scene.said("state", after_s=25) == []


def test_a_mote_with_another_key_is_kept_out():
    scene = Scene(generate.line(3), keyed=True, duration_s=35)
    scene.configure("3", key="00" * 16)
    result = scene.play()
    assert set(result["motes"]) == {"1", "2"}
    assert result["stats"]["2"]["forged"] > 0


def beliefs(mote):
    neighbors = {key: vars(n) for key, n in mote.neighbors.by_id.items()}
    parts = mote.scheduler.describe(), vars(mote.scheduler.orders), vars(mote.mac.clock), neighbors
    return copy.deepcopy(
        (*parts, mote.transport.readings.queue.batches(), mote.transport.downlink.held)
    )


@pytest.mark.parametrize("faults", [(), ("reboot:2@20",), ("reboot:3@20",), ("reboot:1@20",)])
def test_no_recorded_frame_changes_anything_even_after_a_reboot(faults):
    scene = Scene(generate.line(3), keyed=True, faults=faults, interval_s=1, duration_s=45)
    recorded = []
    scene.medium.taps.append(lambda us, *frame: us < 40e6 and recorded.append(frame))
    scene.type_at(15, "1", b"send all open\n")
    outcomes = []

    def replay_everything():
        mote = scene.mote("2")
        outcomes.append(beliefs(mote))
        for address, payload in recorded:
            forged = payload[:-9] + bytes([payload[-9] ^ 1]) + payload[-8:]
            for frame in (payload, forged):
                scene.hear("2", frame, address)
        outcomes.append(beliefs(mote))

    scene.actions[44] = replay_everything
    assert is_whole(scene.play(), 3)
    assert len(recorded) > 200
    assert outcomes[0] == outcomes[1]


def test_a_rebooted_mote_does_not_take_recordings_for_its_neighbours():
    faults = ("kill:1@20", "kill:3@20", "reboot:2@20", "stranger:replay@21+30")
    scene = Scene(generate.line(3), keyed=True, faults=faults, duration_s=55)
    known = []
    scene.actions[50] = lambda: known.append(
        (scene.devices["2"].main.runner.loop.rx, dict(scene.mote("2").neighbors.by_id))
    )
    scene.play()
    assert known[0][0] > 300
    assert known[0][1] == {}


@pytest.mark.parametrize("faults", [("kill:1@20",), ("kill:2@20", "reboot:1@20")])
def test_a_recording_played_when_the_clock_shows_its_time_again_is_refused(faults):
    scene = Scene(generate.line(2), keyed=True, faults=faults, interval_s=1, duration_s=200)
    recorded, known = [], []
    scene.medium.taps.append(lambda us, *frame: 10e6 < us < 20e6 and recorded.append(frame))

    def replay_on_time():
        mote = scene.mote("1") or scene.mote("2")
        for address, payload in recorded:
            time_us = int.from_bytes(payload[20:24], "little")
            mote.mac.clock.network_us = lambda _, time_us=time_us: time_us
            scene.hear(mote.config.name, payload, address)
        known.append(dict(mote.neighbors.by_id))

    scene.actions[200] = replay_on_time
    scene.play()
    assert recorded and known == [{}]
