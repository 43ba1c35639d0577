"""Plays an app on a short line of emulated motes, and reads what reached the root."""

import ast
from pathlib import Path
from textwrap import dedent

from dband.emulator.internals import firmware_of
from dband.runs.wrapped import readings_in
from dband.topology import generate
from emulator.scenes import Scene

CASES = Path(__file__).with_name("cases")
ROOT, FAR = "1", "3"
FAR_ID = 3


def write_app(folder, files):
    """`files` is the text of a lone app.py, or a folder's files by name."""
    for name, text in ({"app.py": files} if isinstance(files, str) else files).items():
        (folder / "app" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "app" / name).write_text(dedent(text).lstrip("\n"), encoding="utf-8")
    return folder / "app" / ("app.py" if isinstance(files, str) else "")


class Play(Scene):
    def __init__(self, app, motes=3, **settings):
        super().__init__(
            generate.line(motes), **{"app": app, "duration_s": 16, "interval_s": 1, **settings}
        )
        self.apps, self.modules = {}, {}

    def play(self):
        def note(time_s, recorder):
            for name, device in self.devices.items():  # the end of the run wipes these
                if firmware_of(device):
                    self.apps[name] = device.main.runner.services.app
                    self.modules[name] = set(device.modules)

        return super().play(note)

    def got(self, mote_id=FAR_ID, after_s=0):
        """Each reading, with the root's ticks at its line."""
        lines = (line for time_s, _, line in self.records if time_s >= after_s)
        return [
            (got, line.ticks_ms)
            for line in lines
            if line.event in ("got", "batch")
            for got in readings_in(line)
            if got.origin == mote_id
        ]

    def values(self, mote_id=FAR_ID, after_s=0):
        readers = {"literal": lambda data: ast.literal_eval(data.decode()), "text": bytes.decode}
        return [readers.get(got.kind, bytes)(got.data) for got, _ in self.got(mote_id, after_s)]

    def texts(self, event, name=FAR):
        return [record.text("text") for record in self.said(event, name)]
