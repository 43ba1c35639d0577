"""`dband update` on virtual boards, which run the linked firmware, with only the root's port."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from dband import firmware
from dband.boards import ports
from dband.bundled import FIRMWARE_DIR
from dband.collect import guests
from dband.runs import lines
from virtual import harness
from virtual.harness import needs_micropython, port_flags, virtual_bench, wait_for

pytestmark = needs_micropython
APP = "import scale\ndef read(mote):\n    return %r + scale.UNIT + open('note.txt').read()\n"


@pytest.fixture
def chain(tmp_path, monkeypatch, dband):
    """Flashes gate, hall and shed with the options given. Gives the root's port flags."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DBAND_CACHE", str(tmp_path / "cache"))
    with virtual_bench(tmp_path, "gate hall\nhall shed\n", "--folder", "boards") as bench:

        def flash(*options):
            outcome = dband(
                "flash", *port_flags(bench.ports), "--topology", bench.topology, *options
            )
            assert outcome.status == 0, outcome.out
            return bench.ports

        yield flash


def app_folder(word):
    Path("app/lib").mkdir(parents=True, exist_ok=True)
    Path("app/app.py").write_text(APP % word)
    Path("app/lib/scale.py").write_text("UNIT = 'C'\n")
    Path("app/note.txt").write_text("!")
    return "app"


def edited_firmware(monkeypatch, module, old, new):
    """The firmware that this process links and sends. Gives the line of the edit."""
    shutil.rmtree("mote", ignore_errors=True)
    folder = shutil.copytree(FIRMWARE_DIR / "mote", Path("mote").resolve())
    monkeypatch.setattr(firmware, "PACKAGE_DIR", folder)
    before, found, after = firmware.source_path(module).read_text().partition(old)
    assert found
    firmware.source_path(module).write_text(before + new + after)
    return before.count("\n") + 1


def await_reading(mote, value):
    def has_come():
        path = Path("run/readings.jsonl")
        rows = path.read_text().split("\n")[seen:-1] if path.exists() else []
        return any((row["mote"], row["value"]) == (mote, value) for row in map(json.loads, rows))

    path = Path("run/readings.jsonl")
    seen = path.read_text().count("\n") if path.exists() else 0
    wait_for(has_come, f"{value} from {mote}")


def test_apps_come_and_go_while_a_collect_holds_the_port(chain, dband):
    root = port_flags(chain("--app", app_folder("old"), "--interval", 1)[:1])
    command = [*harness.DBAND, "collect", *root, "--out", "run"]
    with harness.running(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        await_reading("shed", "oldC!")
        wait_for(lambda: any(guests.notes_folder().glob("*.json")), "collect to know the root")
        updated = dband("update", *root, "--app", app_folder("new"))
        assert updated.status == 0 and "3 of 3 motes confirmed" in updated.out, updated
        await_reading("shed", "newC!")

        Path("app/lib/scale.py").write_text("\nraise OSError('no sensor')\n")
        broken = dband("update", *root, "--app", "app", "--mote", "shed", "--json")
        assert broken.status == 1 and list(broken.json["motes"]) == ["shed"]
        cause = broken.json["motes"]["shed"]["cause"]
        assert 'lib/scale.py", line 2' in cause and "no sensor" in cause
        await_reading("shed", "newC!")


def test_a_firmware_is_replaced_or_taken_back_and_the_boards_can_be_flashed(
    chain, dband, monkeypatch
):
    root = port_flags(chain()[:1])
    with monkeypatch.context() as patch:
        edited_firmware(patch, "link.auth", "self._id = mote", "self._id = mote // 0")
        broken = dband("update", *root, "--firmware", "--mote", "gate", "--json")
        assert broken.status == 1 and "ZeroDivision" in broken.json["motes"]["gate"]["cause"]
    with monkeypatch.context() as patch:
        edited_firmware(patch, "", 'VERSION = "', 'VERSION = "next-')
        updated = dband("update", *root, "--firmware")
        assert updated.status == 0, updated
    assert "dband next-" in dband("boards", *root).out
    chain()
    assert "next-" not in dband("boards", *root).out
    assert len(list(Path("boards").glob("*/update/2.flashed"))) == 3


def test_collect_shows_the_file_line_and_function_of_an_error_in_a_mote(chain, dband, monkeypatch):
    old = "pass_to_app(payload)"  # only a message for the app comes this way, so flashing works
    line = edited_firmware(monkeypatch, "runtime.services", old, "pass_to_app(payload.tag)")
    devices = chain("--interval", 1)[:1]
    wanted = f'File "mote/runtime/services.py", line {line}, in _open AttributeError: an object'

    def is_shown():
        with ports.opened(devices[0], 0.5) as port:
            port.write(b"send 3 hello\r")
        return wanted in dband("collect", *port_flags(devices), "--duration", 5).err

    wait_for(is_shown, "the error", 60)


def test_boards_that_sleep_deliver_take_an_update_and_are_flashed(chain, dband):
    devices = chain("--sleep", "--interval", 3)

    def await_sleep():
        """Until shed's radio has been off for a tenth of its time."""
        with ports.opened(devices[0], 0.5) as port:

            def has_slept():
                record = lines.parse(port.readline())
                if record and record.event == "got" and record.number("from") == 3:
                    if record.number("n") % 4 == 0:  # asking keeps the network awake
                        port.write(b"report 3\r")
                elif record and record.text("event") == "stats" and record.number("origin") == 3:
                    return record.number("awake_ms") < 900 * record.number("uptime_s")
                return False

            wait_for(has_slept, "shed to sleep")

    await_sleep()
    updated = dband("update", "--port", devices[0], "--interval", 2)
    assert updated.status == 0, updated
    await_sleep()
    chain("--no-sleep")
    configs = [json.loads(path.read_text()) for path in Path("boards").glob("*/mote.json")]
    assert [(config["interval_ms"], "sleep" in config) for config in configs] == [(2000, False)] * 3
