"""Sets up what an app's code finds around it: its folder, and a `time` that keeps the MAC going."""

import os
import sys
import time

from mote.platform.baton import Baton

_FOLDER = "/appdir"


def _has_module(folder: str, name: str) -> bool:
    try:
        names = os.listdir(folder)
    except OSError:
        return False
    return name + ".py" in names or name + ".mpy" in names


def enter_folder() -> None:
    """Does nothing for an app that is a single file."""
    if not _has_module(_FOLDER, "app"):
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

    module = blank_module()
    own = {"sleep": baton.sleep, "sleep_ms": baton.sleep_ms, "sleep_us": baton.sleep_us}
    for name in dir(time):
        if not name.startswith("__"):
            setattr(module, name, own.get(name) or getattr(time, name))
    setattr(module, "__name__", "time")  # noqa: B010
    sys.modules["time"] = sys.modules["utime"] = module
    if _has_module(_FOLDER + "/lib", "time"):  # mip's, which adds `strftime` to `utime`
        del sys.modules["time"]
