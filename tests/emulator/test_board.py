"""An emulated board's flash, imports, console, callbacks and resets."""

import pytest
from dband.emulator.core.device import Reset
from emulator.bare import Bare


def test_files_and_folders():
    assert Bare("""
        os.mkdir("logs"); os.chdir("/logs")
        for mode, text in (("w", "é1\\n"), ("a", "two\\n"), ("r+", "ab")):
            with open("a.txt", mode) as file:
                file.write(text)
        os.rename("/logs", "/kept"); os.chdir("..")
        file, part = open("kept/a.txt", "rb"), bytearray(3)
        file.seek(4); file.readinto(part)
        print(os.getcwd(), list(os.ilistdir("kept")), list(open("/kept/a.txt")), bytes(part))
        os.remove("kept/a.txt"); os.rmdir("kept")
        print(os.listdir())
    """).play() == [
        "/ [('a.txt', 32768, 0, 8)] ['ab1\\n', 'two\\n'] b'two'",
        "['main.py', 'mote.json']",
    ]


@pytest.mark.parametrize(
    ("call", "number"),
    [
        ("open('nothing')", 2),
        ("open('nowhere/file', 'w')", 2),
        ("open('lib')", 21),
        ("open('main.py').write('x')", 9),
        ("os.mkdir('lib')", 17),
        ("os.rmdir('lib')", 39),
        ("os.rename('main.py', 'lib')", 21),
        ("os.stat('nothing')", 2),
        ("open('big', 'wb').write(bytes(3_000_000))", 28),
    ],
)
def test_the_flash_fails_with_a_board_s_numbers(call, number):
    body = f"try:\n    {call}\nexcept OSError as error:\n    print(error.errno, error.args)"
    assert Bare(body, {"lib/x.py": ""}).play() == [f"{number} ({number},)"]


def test_writing_stalls_the_interpreter():
    (took_ms,) = Bare("""
        start = time.ticks_ms()
        with open("data", "wb") as file:
            for _ in range(80):
                file.write(bytes(200))
        print(time.ticks_diff(time.ticks_ms(), start))
    """).play()
    assert int(took_ms) == pytest.approx(4 * 45 + 16 * 3 + 2 * 4, abs=2)


@pytest.mark.parametrize(
    ("write", "left"),
    [
        *[(write, {"old": b"1"}) for write in (1, 2, 3)],
        *[(write, {"old": b"2", "new": b""}) for write in (5, 6)],
        (7, {"old": b"2", "new": b"3"}),
        (8, {"old": b"3"}),
    ],
)
def test_a_power_cut_leaves_each_file_as_it_was_last_closed(write, left):
    scene = Bare(
        """
        if "fresh" in os.listdir():
            os.remove("fresh")
            try:
                for name, text in (("old", "2"), ("new", "3")):
                    with open(name, "w") as file:
                        file.write(text)
            finally:
                os.rename("new", "old")
        """,
        {"old": "1", "fresh": ""},
        faults=(f"powercut:2,{write}@0",),
        duration_s=1,
    )
    scene.play()
    assert {name: data for name, data in scene.board.files.items() if len(name) == 3} == left
    assert len(scene.result["faults"]) == (write < 8)


def test_imports_follow_the_path_and_the_table_of_modules():
    files = {
        "lib/driver/__init__.py": "from .chip import ID\nfrom . import extra",
        "lib/driver/chip.py": "import time, utime\nID = const(68)",
        "lib/driver/extra.py": "",
        "elsewhere/probe.py": "name = __name__",
    }
    assert Bare(
        """
        sys.modules["time"] = "mine" if not is_root else "the root's"
        sys.path.insert(0, "/elsewhere")
        import driver.chip, probe
        print(driver.ID, driver.chip.time, driver.chip.utime is time, probe.name)
        """,
        files,
    ).play() == ["68 mine True probe"]


def test_a_traceback_names_the_board_s_files_only():
    printed = Bare(
        "try:\n    import bad\nexcept OSError as error:\n    sys.print_exception(error)",
        {"lib/bad.py": "\nopen('nothing')"},
    ).play()
    assert [line.split(",")[0] for line in printed[1:-1]] == [
        '  File "main.py"',
        '  File "/lib/bad.py"',
    ]


@pytest.mark.parametrize("call", ["os.mount", "from os import dupterm", "radio.set_pmk(bytes(16))"])
def test_what_is_not_imitated_says_so(call):
    assert "is not imitated by the emulator" in Bare(call).play()[-1]


def test_typing_takes_time_and_an_unread_console_drops_the_excess():
    scene = Bare("""
        keys = select.poll()
        keys.register(sys.stdin, select.POLLIN)
        sys.stdin.buffer.read(1)
        start = time.ticks_ms()
        sys.stdin.buffer.read(999)
        print(time.ticks_diff(time.ticks_ms(), start) > 70)
        time.sleep(2)
        count = 0
        while keys.poll(0):
            count += len(sys.stdin.read(1))
        print(count)
    """)
    typing = scene.play(lambda time_s, _: time_s < 3 and scene.board.type(bytes(1000)))
    assert typing == ["True", "259"]


@pytest.mark.parametrize(
    "wait",
    [
        "time.sleep(3)",
        "radio.recvinto(inbox, 3000)",
        "radio.recvinto(inbox, -1)",
        "for _ in range(3000): time.sleep_ms(1)",
        "while time.ticks_diff(time.ticks_ms(), start) < 3000: pass",
    ],
)
def test_a_callback_runs_on_time_in_any_wait(wait):
    scene = Bare(f"start_radio(); start = time.ticks_ms()\n{wait}", duration_s=2)
    times_us = []
    scene.board.call_at(1_234_567, lambda: times_us.append(scene.kernel.current.now_us))
    scene.play()
    assert times_us == [pytest.approx(1_234_567, abs=10)]


def test_a_callback_can_reset_the_board_for_a_while():
    def bite():
        raise Reset(3, off_us=2e6)

    scene = Bare("print(machine.reset_cause())")
    seen = []

    def step(time_s, _):
        if time_s == 1:
            scene.board.call_at(1.1e6, bite)
        seen.append(len(scene.printed["2"]))

    assert (scene.play(step), seen) == (["1", "3"], [1, 1, 1, 2, 2])
