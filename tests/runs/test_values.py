"""Readings as what they were, in JSON and in tables."""

import csv
import json

import pytest
from dband.runs import tables, values, wrapped
from dband.runs.lines import Record, escape
from hypothesis import given
from hypothesis import strategies as st
from runs.deployed import Deployed, batch

scalars = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False)
scalars |= st.text(max_size=8) | st.binary(max_size=8)
shapes = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3)
    ),
    max_leaves=5,
)


@given(shapes)
def test_a_literal_comes_back_as_it_was(value):
    if not isinstance(value, str | bytes):
        assert values.decode("literal", str(value).encode()) == value


@given(st.text("[](){}:,.'\"\\-+ 019ebjxnaifTrue_\n\0", max_size=30).map(str.encode) | st.binary())
def test_any_literal_gives_strict_json_and_a_flat_row(data):
    value = values.decode("literal", data)
    json.dumps([values.to_json(value), values.fields(value)], allow_nan=False).encode()


@pytest.mark.parametrize(
    "text",
    ["__import__('os').getpid()", "9**9**9", "{1, 2}", "1j", "[" * 90 + "]" * 90, "-" * 900 + "1"],
)
def test_what_is_no_plain_literal_stays_text(text):
    assert values.decode("literal", text.encode()) == text


@pytest.mark.parametrize(
    "text",
    [
        "Sample(t=1.5, raw=array('h', [1, -2]))",
        "OrderedDict({'t': 1.5, 'raw': (1, -2)})",
        "OrderedDict([('t', 1.5), ('raw', [1, -2])])",
    ],
)
def test_what_drivers_return_in_place_of_a_dict_is_one(text):
    assert values.decode("literal", text.encode()) == {"t": 1.5, "raw": [1, -2]}


readings = st.tuples(
    st.integers(0, 2),
    st.integers(0, 65_535),
    st.integers(0, 65_535),
    st.integers(0, (1 << 24) - 1),
    st.integers(-(1 << 28), 5).map(lambda ticks: ticks % (1 << 30)),
    st.binary(max_size=180),
)


@given(st.lists(readings, max_size=4), st.integers(0, 700))
def test_a_batch_gives_its_readings_and_a_cut_one_those_that_are_whole(sent, cut):
    def opened(data):
        return wrapped.readings_in(Record(1, 0, 5, "batch", {"data": escape(data)}))

    whole = opened(batch(*sent))
    assert [(*got[:4], (5 - got.age_ms) % (1 << 30)) for got in whole] == [
        (origin, tag, n, data, stamp) for _, origin, tag, n, stamp, data in sent
    ]
    part = opened(batch(*sent)[:cut])
    assert part == whole[: len(part)]


def record(folder, *readings, names=("gate", "pond")):
    run = Deployed(folder, names).report(0.5)
    for time_s, (kind, data) in enumerate(readings, 2):
        run.got(time_s, names[1], data, type=kind)
    run.finish(60)
    lines = (folder / "readings.jsonl").read_text().splitlines()
    with (folder / "values.csv").open(newline="") as file:
        return [json.loads(line) for line in lines], list(csv.DictReader(file))


def test_readings_jsonl_holds_each_kind_as_what_it_was(tmp_path):
    lines, _ = record(
        tmp_path,
        ("literal", "{'t': -0.5, 'rh': 80}"),
        ("literal", "(1, nan, -inf, True, bytearray(b'\\x01'))"),
        ("text", "-0.5,80"),
        ("text", "21"),
        ("bytes", b"abc"),
        ("", b"\xff"),
    )
    assert list(lines[0]) == ["mote", "n", "time", "sampled_s", "value"]
    assert [line["value"] for line in lines] == [
        {"t": -0.5, "rh": 80},
        [1, None, None, True, {"bytes_hex": "01"}],
        "-0.5,80",
        "21",
        {"bytes_hex": "616263"},
        {"bytes_hex": "ff"},
    ]


def test_late_fields_get_columns_and_text_never_spoils_numbers(tmp_path):
    _, rows = record(
        tmp_path,
        ("literal", "{'t': 'no sensor'}"),
        ("literal", "{'t': -1e-05, 'ok': True}"),
        ("literal", "{'n': 3, '=cmd': '@x', 'wind': {'v': [4]}}"),
        ("literal", "-3.5"),
    )
    columns = {name: [row[name] for row in rows] for name in list(rows[0])[3:]}
    assert columns == {
        "n": ["0", "1", "2", "3"],
        "t_text": ["no sensor", "", "", ""],
        "t": ["", "-1e-05", "", ""],
        "ok": ["", "1", "", ""],
        "n_": ["", "", "3", ""],
        "'=cmd": ["", "", "'@x", ""],
        "wind_v_0": ["", "", "4", ""],
        "value": ["", "", "", "-3.5"],
    }


def test_endless_new_fields_do_not_widen_the_table_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_COLUMNS", 5)
    lines, rows = record(tmp_path, *(("literal", str({f"k{n}": n})) for n in range(9)))
    assert (len(lines), len(rows), len(rows[0])) == (9, 9, 4 + 5)
    assert "no room for some fields" in (tmp_path / "result.json").read_text()


def test_no_csv_can_steer_a_terminal(tmp_path):
    name = "b\x1b[2J\x9b"
    lines, rows = record(tmp_path, ("literal", str({name: name})), names=("gate", name))
    assert lines[0]["mote"] == name and rows[0]["mote"] == "b\\x1b[2J\\x9b"
    for path in tmp_path.glob("*.csv"):
        assert not {"\x1b", "\x9b"} & set(path.read_text())


def test_units_add_up_and_may_hold_any_character():
    run = Deployed().report(0.5)
    run.say(2, "pond", "units", fields="t:%C2%B0C,a%3Ab:%25%2C")
    run.say(3, "pond", "units", fields=":V")
    run.got(4, "pond")
    assert run.readings[0].units == {"t": "\u00b0C", "a:b": "%,", "value": "V"}
