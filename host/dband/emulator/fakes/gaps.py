"""What a board has and the emulator lacks is our gap, and must not look like the app's mistake."""

from collections.abc import Collection
from types import ModuleType
from typing import Any


def not_imitated(what: str) -> NotImplementedError:
    return NotImplementedError(f"{what} is not imitated by the emulator; try it on a board")


def stand_in(module_name: str, lacks: Collection[str] = (), /, **members: Any) -> ModuleType:
    """A module of `members`. `lacks` names the rest of what a board has in it."""

    def missing(name: str) -> Any:
        if name in lacks:
            raise not_imitated(f"{module_name}.{name}")
        raise AttributeError(f"'module' object has no attribute '{name}'")

    module = ModuleType(module_name)
    vars(module).update(members)
    if lacks:
        vars(module)["__getattr__"] = missing
    return module
