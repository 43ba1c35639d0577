"""What services may ask of the running mote. Only type checkers load this file."""

from typing import Protocol

from mote.routing.neighbors import Neighbor


class Node(Protocol):
    def now_ms(self) -> int: ...

    def address(self) -> bytes: ...

    def reset_cause(self) -> int: ...

    def radio_settings(self) -> str: ...

    def free_bytes(self) -> int: ...

    def is_joined(self) -> bool:
        """Whether the network runs, and this mote is its root or has a parent that answers."""

    def parent(self) -> int: ...

    def root(self) -> int: ...

    def neighbors(self) -> dict[int, Neighbor]: ...

    def network_ms(self) -> "int | None":
        """The root's time, which does not wrap, and starts anywhere in each round."""

    def describe_state(self) -> str: ...

    def describe_stats(self) -> str: ...

    def describe_app(self) -> list[str]: ...

    def app_failure(self) -> "str | None":
        """Empty if the app has loaded, and None until that is known."""

    def send_down(self, payload: bytes) -> bool:
        """On the root: flood a message for the update service."""

    def wait(self, duration_ms: int) -> None:
        """Run everything but the app for at least so long."""

    def restart(self) -> None:
        """Reset the board, once its queues are empty."""
