"""An app of several files, which a storm's update must switch to all at once."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

received: list[bytes] = []
with open("fields.txt") as file:
    _FIELDS = file.read().split()


def read(mote: "Any") -> "dict[str, int] | None":
    return None if mote.is_root else {name: len(received) for name in _FIELDS}


def receive(mote: "Any", sender: int, data: bytes) -> None:
    if data.startswith(b"command"):  # the root is given readings too
        received.append(data)
