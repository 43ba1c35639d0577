"""The talk with a root, as short exchanges."""

from dband.collect import commands
from dband.collect.commands import Commands
from dband.collect.session import Session
from dband.runs.feed import Command
from dband.runs.lines import compose, parse

IDS = {"gate": 1, "hall": 2, "pond": 3}
RUNNING = {"phase": "run", "round": 1, "edition": 1, "frame": 3}


class Talk:
    def __init__(self, event="boot", **hello):
        self.session = Session(IDS.values())
        self.commands = Commands(IDS.get, session=9)
        self.session.plug(0, self.commands)
        self.now_s, self.number, self.serial, self.outcomes = 0.0, 100, 0, []
        self.root(event, **{"root": 1, "beat": 20} | hello)
        self.root("state", **RUNNING)

    def root(self, event, /, **fields):
        self.number += 1
        self.session.heard(
            self.now_s, parse(compose(1, self.number, round(1000 * self.now_s), event, fields))
        )

    def mote(self, name, event, **fields):
        self.serial += 1
        origin = {"origin": IDS[name], "origin_tag": 5, "serial": self.serial, "age": 0}
        self.root("relayed", **origin, event=event, **fields)

    def typed(self, after_s=0.0):
        self.now_s += after_s
        self.commands.expire(self.now_s)
        return self.session.lines(self.now_s, 1000 + self.now_s)

    def asked(self, after_s=0.0, verb="tell", answer=None):
        """The lines of one kind, with all that were typed answered."""
        self.now_s += after_s
        asked = []
        while typed := [line for line in self.typed() if not line.startswith(("host", "bye"))]:
            asked += typed
            for _ in typed:
                self.root("command", ok=answer is None, cause=answer)
        checked = (line.rpartition(" ")[0] if verb == "tell" else line for line in asked)
        return [line for line in checked if line.startswith(verb)]

    def submit(self, mote, data=b"on", verb="app"):
        self.commands.submit(self.now_s, Command(mote, verb, data), self.outcomes.append)

    def confirm(self, name, n, ok=1):
        self.mote(name, "confirm", session=9, n=n, ok=ok, cause=None if ok else "no_led")


def test_a_released_root_is_told_nothing():
    session = Session(IDS.values())
    session.heard(0, parse(compose(1, 0, 0, "hello", {"root": 1})))
    assert session.lines(1, 1) == session.leave() == []


def test_only_lines_seen_since_attaching_are_acknowledged():
    talk = Talk()
    assert talk.typed() == ["bye -", "host 1000000 - 0"]
    talk.root("got")
    assert (talk.typed(0.5), talk.typed(0.5)) == ([], ["host 1001000 103 1000"])
    talk.root("got")
    assert talk.session.leave() == ["bye 104"]


def test_a_lost_line_is_asked_for_again_by_leaving_before_it():
    talk = Talk()
    talk.typed()
    talk.now_s = 10
    talk.root("got")
    talk.number += 1
    talk.root("got")
    assert talk.typed() == ["bye 103", "host 1010000 - 10000"]


def test_a_reboot_of_the_root_voids_the_line_numbers():
    talk = Talk()
    talk.typed()
    talk.root("got")
    talk.root("boot", root=1, beat=20)
    assert talk.typed(0.1) == ["bye -", "host 1000100 - 100"]


def test_dense_lines_and_early_acknowledgements_come_with_load_and_go_after_it():
    talk = Talk()
    talk.typed()
    for _ in range(12):
        for n in range(20):
            talk.root("got", n=n, data="12345678")
        (last,) = talk.typed(0.1)
    assert last.endswith(" dense")
    assert talk.typed(5)[0].endswith(" dense") and not talk.typed(30)[0].endswith(" dense")


def test_a_latecomer_asks_all_and_then_ever_less_often_those_that_lack():
    talk = Talk("hello")
    assert talk.typed() == [] and talk.asked(0.25, "report") == ["report all"]
    for event in ("hello", "state", "stats", "links"):
        talk.mote("hall", event, **RUNNING)
    asked = {second: talk.asked(1, "report") for second in range(1, 160)}
    assert {s: lines for s, lines in asked.items() if lines} == {
        second: ["report 3"] for second in (10, 30, 70, 150)
    }


def test_a_network_that_starts_with_the_host_is_asked_only_after_a_lost_report():
    talk = Talk()
    for event in ("boot", "state", "stats", "links"):
        talk.mote("hall", event, **RUNNING)
    assert not any(talk.asked(1, "report") for _ in range(100))
    talk.serial += 1
    talk.mote("hall", "beat")
    assert [line for _ in range(45) for line in talk.asked(1, "report")] == ["report 2"]


def test_commands_go_ahead_and_only_the_unconfirmed_are_repeated():
    talk = Talk()
    for data in (b"a b", b"c", b"d"):
        talk.submit("pond", data)
    assert talk.asked() == ["tell 3 9 1 1 app a%20b", "tell 3 9 2 1 app c", "tell 3 9 3 1 app d"]
    talk.confirm("pond", 1)
    talk.confirm("pond", 3, ok=0)
    assert (talk.asked(2), talk.asked(1.5)) == ([], ["tell 3 9 2 2 app c"])
    for _ in range(2):
        talk.confirm("pond", 2)
    assert [(each.command.data, each.confirmed) for each in talk.outcomes] == [
        (b"a b", True), (b"d", False), (b"c", True),
    ]  # fmt: skip
    assert "no_led" in talk.outcomes[1].cause


def test_a_full_root_is_offered_the_same_command_again():
    talk = Talk()
    for _ in range(2):
        talk.submit("pond")
    assert talk.asked(answer="full") == ["tell 3 9 1 1 app on"]
    assert talk.asked(0.15) == ["tell 3 9 1 1 app on", "tell 3 9 2 1 app on"]


class Chatterbox:
    done = False

    def __init__(self):
        self.answers = []

    def heard(self, now_s, record):
        pass

    def next_line(self, now_s):
        return "x" * 50

    def answered(self, now_s, line, answer):
        self.answers.append(answer and answer.event)


def test_the_console_is_never_overfilled_and_every_line_is_answered_for():
    talk, driver = Talk(), Chatterbox()
    talk.session.plug(0, driver)
    assert 150 < len("\r".join(talk.typed())) < 240 and talk.typed(0.1) == []
    talk.root("command")
    assert talk.typed() == ["x" * 50]
    talk.typed(5)
    assert driver.answers == ["command", None, None, None]


def test_an_answer_goes_only_to_a_line_of_its_kind():
    talk, driver = Talk(), Chatterbox()
    lines = ["update put", "report 2", "update offer"]
    driver.next_line = lambda now_s: lines.pop(0) if lines else None
    talk.session.plug(0, driver)
    talk.typed()
    talk.root("command", ok=0, cause="full")
    talk.root("command", ok=0, cause="full")
    assert driver.answers == [None, "command"]
    talk.root("command", ok=0, cause="unknown")
    assert driver.answers == [None, "command", "command"]


def test_a_dead_mote_fails_its_commands_and_holds_up_no_other():
    talk = Talk()
    for name in ["pond"] * 50 + ["hall", "nobody"]:
        talk.submit(name)
    assert "tell 2 9 1 1 app on" in talk.asked()
    talk.confirm("hall", 1)
    for _ in range(61):
        talk.asked(1)
    assert {each.cause for each in talk.outcomes} == {
        None,
        "it was not confirmed within 60 s",
        "the network could not take it within 60 s",
        "no mote of that name was heard within 60 s",
    }
    talk.submit("pond")
    assert talk.asked() == ["tell 3 9 33 33 app on"]


def test_a_sleeping_network_gets_three_wakes_more():
    talk = Talk(sleep=1, interval_ms=600_000)
    talk.submit("pond")
    assert sum(len(talk.asked(10)) for _ in range(185)) == 4 and not talk.outcomes
    talk.asked(10)
    assert not talk.outcomes[0].confirmed


def test_a_reboot_goes_alone_and_is_not_repeated_once_the_mote_has_restarted():
    talk = Talk()
    talk.submit("pond", b"", "reboot")
    talk.submit("pond")
    assert talk.asked() == ["tell 3 9 1 1 reboot"]
    talk.mote("pond", "boot")
    assert talk.outcomes[0].confirmed and talk.asked(5) == ["tell 3 9 2 2 app on"]


def test_a_new_session_begins_before_the_numbers_run_out(monkeypatch):
    monkeypatch.setattr(commands, "_NUMBERS", 12)
    talk = Talk()
    for n in range(1, 12):
        talk.submit("pond")
        talk.asked()
        talk.confirm("pond", n)
    talk.submit("pond")
    assert talk.asked() == ["tell 3 10 1 1 app on"]


def test_what_waits_is_bounded():
    talk = Talk()
    for _ in range(commands.MOST_WAITING + 1):
        talk.submit("pond")
    assert [each.cause for each in talk.outcomes] == ["1,000 commands are waiting already"]
