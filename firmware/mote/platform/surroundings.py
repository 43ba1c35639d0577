"""Sets up what an app's code finds around it: its folder, and a `time` that keeps the MAC going."""

import os
import sys
import time

from mote.platform.baton import Baton

_FOLDER = "/appdir"


def enter_folder() -> None:
    """Does nothing for an app that is a single file."""
    try:
        names = os.listdir(_FOLDER)
    except OSError:
        return
    if "app.py" not in names and "app.mpy" not in names:
        return
    # Overlays are looked for by their package's path, which is relative.
    for name, module in sys.modules.items():
        path = getattr(module, "__path__", None) if name.startswith("mote") else None
        if path and path[0] != "/":
            setattr(module, "__path__", "/" + path)  # noqa: B010
    os.chdir(_FOLDER)
    sys.path.insert(0, _FOLDER + "/lib")
    sys.path.insert(0, _FOLDER)


def replace_time(baton: Baton) -> None:
    """With a true module, since `from time import *` takes nothing else."""
    from mote.platform.blank import blank_module

    module, block_us = blank_module(), time.sleep_us

    def sleep_us(duration_us: int) -> None:
        if duration_us < 1000 or baton.is_short(duration_us // 1000):
            block_us(duration_us)
        else:
            baton.wait(duration_us // 1000 + 1)

    def sleep(duration_s: float) -> None:
        baton.sleep_ms(int(1000 * duration_s))

    own = {"__name__": "time", "sleep": sleep, "sleep_ms": baton.sleep_ms, "sleep_us": sleep_us}
    for name in dir(time):
        if name in own or not name.startswith("__"):
            setattr(module, name, own.get(name) or getattr(time, name))
    sys.modules["time"] = sys.modules["utime"] = module
