"""The messages, the bundle and the files of an update, under any input."""

import hashlib
import hmac
import json

import pytest
from dband.boards import update_history
from dband.boards.update_history import Part
from dband.errors import InputError
from dband.update import bundle
from dband.update.bundle import WIRE
from hypothesis import given
from hypothesis import strategies as st

KEY = bytes(range(16))
numbers = st.integers(1, WIRE.MAX_NUMBER)
ids = st.integers(1, 65_534)


@given(numbers, st.binary(max_size=300), st.lists(ids, max_size=WIRE.IDS_PER_OFFER), ids)
def test_an_offer_carries_its_number_its_manifest_and_its_motes(number, manifest, motes, other):
    message = WIRE.address_offer(WIRE.make_offer(KEY, 7, number, manifest), motes)
    digest = hashlib.sha256(manifest).digest()[:16]
    assert len(message) <= len(WIRE.make_piece(1, 0, bytes(WIRE.PIECE_BYTES)))
    assert WIRE.read_offer(KEY, 7, message) == (number, len(manifest), digest)
    assert message[23:39] == hmac.digest(KEY, b"dband update 1\x07\0" + message[:23], "sha256")[:16]
    assert all(WIRE.is_offer_to(message, mote) for mote in motes)
    assert WIRE.is_offer_to(message, other) == (other in motes)


def test_no_bit_of_an_offer_can_change_and_it_is_for_one_key_and_network():
    offer = WIRE.make_offer(KEY, 7, 3, b"{}")
    for bit in range(8 * len(offer)):
        changed = (int.from_bytes(offer) ^ 1 << bit).to_bytes(len(offer))
        assert WIRE.read_offer(KEY, 7, changed) is None
    assert not any(WIRE.read_offer(KEY, 7, offer[:length]) for length in range(len(offer)))
    assert WIRE.read_offer(KEY, 8, offer) is WIRE.read_offer(bytes(16), 7, offer) is None
    assert WIRE.read_offer(b"", 7, WIRE.make_offer(b"", 7, 3, b"{}")) is None


@given(st.binary(max_size=160) | st.binary(min_size=152, max_size=152).map(b"\2\5\0".__add__))
def test_any_bytes_are_a_piece_of_this_update_or_nothing(message):
    assert WIRE.read_offer(KEY, 7, message) is None
    assert WIRE.is_offer_to(message, 1) in (True, False)
    if piece := WIRE.read_piece(5, message):
        assert WIRE.make_piece(5, *piece) == message
        assert WIRE.read_piece(6, message) is None


@given(st.binary(max_size=9) | st.binary(min_size=4, max_size=4).map(b"\3\5\0".__add__))
def test_any_bytes_are_a_switch_of_this_update_or_nothing(message):
    if (time_ms := WIRE.read_switch(5, message)) is not None:
        assert WIRE.make_switch(5, time_ms) == message
        assert WIRE.read_switch(6, message) is None


files = st.dictionaries(st.text(min_size=1, max_size=20), st.binary(max_size=400), max_size=6)


@given(st.lists(files, min_size=1, max_size=4))
def test_each_file_is_where_the_manifest_says(apps):
    packed = bundle.pack([Part("app", (2,), files=each, stamp="ab") for each in apps], 120)
    whole = b"".join(packed.pieces)
    assert whole.startswith(packed.manifest)
    for line, wanted in zip(packed.manifest.split(b"\n"), apps, strict=False):
        found = {
            path: whole[first * WIRE.PIECE_BYTES :][:size]
            for first, size, _, path in json.loads(line)["files"]
        }
        assert found == wanted


def test_settings_that_motes_share_are_sent_once():
    parts = bundle.settings_parts({1: {"a": 1, "b": False}, 2: {"a": 1, "b": 0}})
    assert [(part.motes, part.settings) for part in parts] == [
        ((1, 2), {"a": 1}),
        ((1,), {"b": None}),
        ((2,), {"b": 0}),
    ]


def test_what_is_owed_goes_along_unless_something_newer_replaces_it():
    owed = [Part("app", (2, 3), stamp="old"), Part("settings", (2, 3), {"a": 1})]
    newer = [Part("app", (3,), stamp="new"), Part("settings", (2,), {"b": 1})]
    assert bundle.on_top_of(owed, newer) == [Part("app", (2,), stamp="old"), owed[1], *newer]


def test_the_history_keeps_what_is_owed(tmp_path):
    past = update_history.load(tmp_path / "bench.toml")
    past.number, past.unfinished = 4, [Part("app", (2, 3), files={"/app.py": b"\0\xff"})]
    past.save()
    assert update_history.load(tmp_path / "bench.toml") == past


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2}', "newer dband"),
        ("[]", "delete it"),
        ('{"format": 1, "number": -1, "unfinished": []}', "delete it"),
        ('{"format": 1, "number": 1, "unfinished": [{"kind": "app"}]}', "delete it"),
    ],
)
def test_a_damaged_history_is_refused(tmp_path, text, cause):
    (tmp_path / "bench.update").write_text(text)
    with pytest.raises(InputError, match=f"bench.update: .*{cause}"):
        update_history.load(tmp_path / "bench.toml")
