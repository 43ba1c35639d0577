"""What a built-in model needs of its `Part`. Only type checkers import it."""

from typing import Any, Protocol


class Script(Protocol):
    entry: dict[str, Any]
    seed: int

    def now_s(self) -> float: ...

    def value(self, name: str, at_s: float | None = None) -> float: ...

    def hold(self, duration_s: float) -> None: ...

    def spoiled(self, data: bytes) -> bytes: ...
