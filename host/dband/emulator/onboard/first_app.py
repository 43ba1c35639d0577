"""The app that a storm begins with. The storm looks at `received` to judge its commands."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

received: list[bytes] = []


def read(mote: "Any") -> "int | None":
    return None if mote.is_root else len(received)


def receive(mote: "Any", sender: int, data: bytes) -> None:
    if data.startswith(b"command"):  # the root is given readings too
        received.append(data)
