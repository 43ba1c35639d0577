import pytest
from runs.scripted import Script, chain


@pytest.fixture
def script():
    return Script(chain("abc")).form()


def counts(result):
    return tuple(result["traffic"][key] for key in ("generated", "delivered", "duplicates"))


def test_the_last_ten_seconds_are_accounted_for_but_not_counted(script):
    script.sent(10, "b", 0)
    script.say(11, "b", "refused", tag=7, n=1)
    script.sent(19, "b", 2)
    script.sent(21, "b", 3)
    script.say(22, "b", "refused", tag=7, n=4)
    for n in (0, 2, 3):
        script.got(25, "b", n)
    result = script.finish(30)
    assert counts(result) == (3, 2, 0)
    assert result["account"] == {
        "offered": 5, "delivered": 3, "queued": 0, "refused": 2, "lost": {}, "unaccounted": 0,
    }  # fmt: skip


def test_latency_comes_from_ticks_even_if_got_is_printed_first_and_ticks_wrap(script):
    script.got(20.05, "c", 0)
    script.sent(19.95, "c", 0, lag_s=0.4)
    result = script.finish(60)
    assert counts(result) == (1, 1, 0)
    assert result["traffic"]["by_mote"]["c"]["latency_ms"]["max"] == pytest.approx(100, abs=5)


def test_a_repeat_is_a_duplicate_unless_the_root_rebooted_between(script):
    script.sent(10, "b", 0)
    script.got(11, "b", 0)
    script.got(12, "b", 0)
    script.sent(12, "b", 1)
    script.boot(13, "a", tag=8)
    for n in (0, 1, 1, 0):
        script.got(20, "b", n)
    result = script.finish(60)
    assert counts(result) == (2, 2, 3)
    assert result["traffic"]["repeated_after_reboot"] == 1


def test_two_boots_that_drew_one_tag_are_kept_apart(script):
    for time_s in (10, 20):
        script.boot(time_s, "b")
        script.sent(time_s + 1, "b", 0)
        script.got(time_s + 2, "b", 0)
    assert counts(script.finish(60)) == (2, 2, 0)


def test_each_reading_has_one_fate(script):
    for n in range(5):
        script.sent(10, "c", n)
    script.recorder.account("lost", "c", [(3, 7, n) for n in (0, 1, 2)])
    script.got(12, "c", 0)
    script.recorder.account("queued", "b", [(3, 7, 0), (3, 7, 1), (3, 7, 3)])
    script.recorder.account("queued", "a", [(3, 7, 3), (3, 7, 5)])  # 5 was never printed
    assert script.finish(60)["account"] == {
        "offered": 6, "delivered": 1, "queued": 3, "refused": 0, "lost": {"c": 1}, "unaccounted": 1,
    }  # fmt: skip


def test_attaching_late_counts_only_what_could_be_seen():
    script = Script(chain("abc"), source="boards")
    script.sent(0.1, "b", 500)  # arrives before the root's port is open
    script.form("hello")
    script.got(6, "c", 90)  # sent before the recording
    script.sent(7, "b", 501)
    script.got(8, "b", 501)
    script.sent(59, "b", 502)
    for time_s, tx in ((9, 9000), (39, 9100)):
        script.say(time_s, "a", "stats", tx=tx, rx=tx * 2)
    result = script.finish(60)
    assert counts(result) == (2, 2, 0) and result["attached_late"]
    assert (result["account"]["queued"], result["account"]["unaccounted"]) == (1, 0)
    assert result["radio"] == {"sent": 100, "received": 200} and result["sync_error_us"] is None


def test_the_root_alone_shows_loss_by_gaps(script):
    for n in (4, 5, 8):
        script.got(10, "c", n)
    assert counts(script.finish(60)) == (5, 3, 0)


def test_a_long_backlog_is_still_delivered_once(script):
    for n in range(1500):
        script.sent(10, "b", n)
    for n in range(1500):
        script.got(11, "b", n)
    assert counts(script.finish(60)) == (1500, 1500, 0)
