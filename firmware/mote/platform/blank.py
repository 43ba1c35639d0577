"""An overlay that gives itself away: MicroPython can make a module only by importing a file."""

import sys

from mote.platform import overlay

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import ModuleType


def blank_module() -> "ModuleType":
    module = sys.modules["mote.platform.blank"]
    overlay.unload("platform.blank")
    for name in dir(module):
        if not name.startswith("__"):
            delattr(module, name)
    return module
