from dband.report.series import MOST_BUCKETS, MOST_FIELDS, Series
from hypothesis import given
from hypothesis import strategies as st

MONTH_S = 30 * 86_400


def cells(series):
    return {
        (field, mote, bucket): (low, low if high is None else high)
        for field, mote, flat in series.export()
        for bucket, low, high in zip(flat[::3], flat[1::3], flat[2::3], strict=True)
    }


@given(st.lists(st.tuples(st.floats(-MONTH_S, MONTH_S), st.floats(-100, 100)), max_size=60))
def test_each_bucket_keeps_its_extremes_in_any_order_of_arrival(readings):
    series, by_bucket = Series(most_cells=20), {}
    for time_s, value in readings:
        series.add("pond", time_s, {"t": value})
    for time_s, value in readings:
        by_bucket.setdefault(("t", "pond", time_s // series.width_s), []).append(value)
    assert cells(series) == {key: (min(each), max(each)) for key, each in by_bucket.items()}


def test_a_month_fits_and_keeps_its_one_spike():
    series = Series()
    for time_s in range(0, MONTH_S, 60):
        series.add("pond", time_s, {"t": 99 if time_s == 600_000 else 20})
    kept = cells(series)
    assert MOST_BUCKETS / 2 <= len(kept) <= MOST_BUCKETS + 1
    assert [key[2] for key in kept if kept[key] != (20, 20)] == [600_000 // series.width_s]


def test_many_motes_and_ever_new_fields_stay_bounded():
    series = Series(most_cells=5000)
    for time_s in range(20_000):
        series.add(str(time_s % 100), time_s, {"t": 1, f"key{time_s}": 1})
    kept = cells(series)
    assert 1000 < len(kept) <= 5002 and series.too_many_fields
    assert len({field for field, _, _ in kept}) == MOST_FIELDS


def test_a_window_keeps_its_detail_and_forgets_the_rest():
    series = Series(window_s=3600)
    series.add("gone", 0, {"old": 1})
    for time_s in range(0, 86_400, 10):
        series.add("pond", time_s, {"t": time_s})
        series.slide(time_s)
    series.add("late", 5, {"t": 0})
    values = [low for low, _ in cells(series).values()]
    assert values[-360:] == list(range(86_400 - 3600, 86_400, 10)) and len(values) < 400
