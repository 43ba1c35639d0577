"""Field names stay off the air, and no reading ever gets the wrong ones."""

from types import SimpleNamespace

import pytest
from apps.playing import FAR, ROOT
from dband import firmware
from hypothesis import given
from hypothesis import strategies as st

shapes = firmware.load("services.app_shapes")
records = firmware.load("transport.records")
Queue = firmware.load("transport.queue").Queue

COUNTING = """
n = 0
def read(mote):
    global n
    n += 1
    return None if mote.is_root else {"temperature": n + 0.5, "humidity": [n, 2], "n": n}
"""


def is_right(value):
    n = value["n"]
    return value == {"temperature": n + 0.5, "humidity": [n, 2], "n": n}


def bytes_offered(scene, *times_s):
    """Fills, as the scene plays, with the far mote's count of bytes and of readings."""
    counts = []

    def count():
        lane = scene.mote(FAR).transport.readings
        counts.append((lane.offered_bytes, lane.number))

    scene.actions |= dict.fromkeys(times_s, count)
    return counts


def is_short(counts):
    (bytes_before, before), (bytes_after, after) = counts
    return (bytes_after - bytes_before) / (after - before) <= records.HEADER_BYTES + 19


@pytest.mark.parametrize("faults", [(), (f"reboot:{ROOT}@15",), (f"reboot:{FAR}@15",)])
def test_names_leave_the_air_and_come_back_at_the_root(stage, faults):
    scene = stage(COUNTING, duration_s=45, faults=faults)
    counts = bytes_offered(scene, 38, 44)
    scene.play()
    assert is_short(counts) and len(scene.values()) > 35 and all(map(is_right, scene.values()))


def test_a_new_root_says_which_names_it_lacks_and_learns_them(stage):
    faults = (f"kill:{ROOT}@20", f"start:{ROOT}@100")
    scene = stage(COUNTING, duration_s=160, interval_s=5, faults=faults)
    scene.actions[50] = lambda: scene.devices[ROOT].files.pop("shapes.txt")
    counts = bytes_offered(scene, 140, 159)
    scene.play()
    values = scene.values(2) + scene.values(3)
    unnamed = [value["unnamed"] for value in values if "unnamed" in value]
    assert 1 <= len(unnamed) <= 8 and all(x == [x[2] + 0.5, [x[2], 2], x[2]] for x in unnamed)
    assert sum(is_right(value) for value in values if "n" in value) == len(values) - len(unnamed)
    assert len(values) > 60 and is_short(counts) and "unnamed" in scene.texts("warning", ROOT)[0]


def test_names_that_never_come_again_are_not_stored(play):
    scene = play("import time\ndef read(mote):\n    return {str(time.ticks_us()): 1}")
    assert len(scene.values()) > 10 and "shapes.txt" not in scene.devices[ROOT].files


scalars = st.none() | st.floats() | st.text("a,': \t\n}é") | st.binary(max_size=4)
nested = st.recursive(
    scalars, lambda x: st.lists(x) | st.dictionaries(st.text("a,': "), x), max_leaves=8
)


@given(nested)
def test_joining_undoes_cutting(value):
    text = repr(value).encode()
    assert shapes.join(*shapes.cut(text)) == text


class Root:
    """A shape table on a folder, whose answers every mote hears."""

    def __init__(self, folder, motes):
        def send(to, kind, answer):
            return [mote.hear(answer) for mote in motes]

        self.log = SimpleNamespace(now_ms=0, said=[])
        self.log.warn = self.log.error = lambda *words: self.log.said.append(words)
        image = firmware.Image(open=lambda name, mode: (folder / name[1:]).open(mode))
        table = image.module("services.app_shape_table").ShapeTable
        self.table = table(self.log, SimpleNamespace(send=send))

    def carry(self, mote, value, times=3):
        """How the last of so many readings went."""
        text = str(value).encode()
        for _ in range(times):
            kind, payload = mote.shorten(text, 0)
            record = records.make(kind, 2, 0, 0, 0, payload)
            if kind != records.LITERAL:
                assert self.table.restore(record) == records.make(records.LITERAL, 2, 0, 0, 0, text)
        return kind


def colliding_readings():
    seen = {}
    for number in range(10**6):
        shape_id = shapes.digest_of(b"{'f%d': " % number)[: shapes.ID_BYTES]
        if seen.setdefault(shape_id, number) != number:
            return {f"f{seen[shape_id]}": 1}, {f"f{number}": 2}


def test_of_two_shapes_with_one_id_the_second_always_goes_whole(tmp_path):
    motes = shapes.Shortener(Queue()), shapes.Shortener(Queue())
    root, (first, second) = Root(tmp_path, motes), colliding_readings()
    root.carry(motes[1], second, times=1)
    assert root.carry(motes[0], first) == shapes.VALUES
    assert root.carry(motes[1], second) == root.carry(motes[0], second) == shapes.NEW_SHAPE


def test_a_full_table_gives_up_only_shapes_unused_since_boot(tmp_path):
    motes = [shapes.Shortener(Queue()) for _ in range(33)]
    root = Root(tmp_path, motes)
    kinds = [root.carry(mote, {f"f{n}": n}) for n, mote in enumerate(motes)]
    assert kinds == [shapes.VALUES] * 32 + [shapes.NEW_SHAPE]
    root = Root(tmp_path, motes)
    for n in [*range(1, 33), *range(1, 33)]:
        assert root.carry(motes[n], {f"f{n}": n}) == shapes.VALUES


def test_a_root_that_cannot_write_promises_nothing(tmp_path):
    mote = shapes.Shortener(Queue())
    root = Root(tmp_path / "missing", [mote])
    assert root.carry(mote, {"t": 1}, times=5) == shapes.NEW_SHAPE and len(root.log.said) == 1


@given(st.sampled_from([3, 4, 5, 255]), st.binary(max_size=180))
def test_any_record_gives_one_that_can_be_printed(tmp_path_factory, kind, payload):
    root = Root(tmp_path_factory.getbasetemp() / "missing", [])
    record = root.table.restore(records.make(kind, 2, 0, 0, 0, payload))
    assert list(records.split(record)) == [record]
