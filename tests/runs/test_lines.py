from zlib import crc32

from dband.runs.compact import Histogram, Intervals
from dband.runs.lines import compose, escape, parse, unescape
from hypothesis import given
from hypothesis import strategies as st

words = st.text("abcdefgh_", min_size=1, max_size=6).map("k{}".format)
fields = st.dictionaries(words, st.binary(max_size=20), max_size=4)
lines = st.builds(
    compose, st.integers(1, 65534), st.integers(0, 9999), st.integers(0, 2**30 - 1), words, fields
)


def test_a_line_written_as_the_manual_says():
    body = b"db1 7 41 12034 app text=50%25%20of%20%2A%FF parent=- slot=5 for=3,4"
    record = parse(b"%s*%08x\r\n" % (body, crc32(body)))
    assert record[:4] == (7, 41, 12034, "app")
    assert record.data("text") == b"50% of *\xff"
    assert [record.number(key) for key in ("slot", "parent", "text", "absent")] == [5, *[None] * 3]
    assert record.items("for") == ["3", "4"]


@given(st.binary())
def test_escaping_is_reversible_and_leaves_no_separator(data):
    text = escape(data)
    assert unescape(text) == data
    assert text.isascii() and text.isprintable() and not set(text) & set(" *")


@given(fields, st.binary(max_size=60), st.binary(max_size=10))
def test_a_record_is_found_amid_noise(values, before, after):
    record = parse(before + compose(1, 2, 3, "app", values) + after)
    assert {key: record.data(key) for key in record.fields} == values


@given(lines, lines, st.data())
def test_a_record_is_found_after_one_cut_short(cut, whole, data):
    stump = cut[: data.draw(st.integers(0, len(cut) - 1))]
    assert parse(stump) is None
    assert parse(stump + whole) in (parse(whole), parse(cut))  # "d" may end the checksum


@given(lines, st.data())
def test_any_changed_byte_is_noticed(line, data):
    damaged = bytearray(line)
    damaged[data.draw(st.integers(0, len(line) - 1))] ^= data.draw(st.integers(1, 255))
    assert parse(bytes(damaged)) is None


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 12))))
def test_intervals_behave_as_a_set(steps):
    intervals, model, odd = Intervals(), set(), Intervals()
    for adding, number in steps:
        assert (intervals.add if adding else intervals.remove)(number) == (
            adding != (number in model)
        )
        (model.add if adding else model.discard)(number)
    assert len(intervals) == len(model)
    assert intervals.gaps() == (max(model) - min(model) + 1 - len(model) if model else 0)
    for number in model:
        if number % 2:
            odd.add(number)
    even = intervals.without(odd)
    assert {n for n in range(14) if n in even} == {n for n in model if n % 2 == 0}


def test_percentiles_are_within_one_percent():
    histogram = Histogram()
    for value in range(1, 10_001):
        histogram.add(value)
    summary = histogram.summary()
    assert all(abs(summary[f"p{p}"] / (p * 100) - 1) <= 0.0101 for p in (50, 95, 99))
    assert (summary["mean"], summary["max"]) == (5000.5, 10_000)
