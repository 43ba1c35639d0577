"""Topic names. A mote's name is one level of a topic, whatever characters it has."""

from dataclasses import dataclass
from urllib.parse import quote, unquote


def level(name: str) -> str:
    """Percent-encodes separators, wildcards and what brokers refuse, and nothing else."""
    return "".join(
        char if char.isprintable() and char not in "/+#%" else quote(char, "", errors="replace")
        for char in name
    )


@dataclass(frozen=True)
class Topics:
    prefix: str

    @property
    def status(self) -> str:
        return f"{self.prefix}/status"

    def of(self, mote: str, leaf: str) -> str:
        return f"{self.prefix}/{level(mote)}/{leaf}"

    def of_all(self, leaf: str) -> str:
        return f"{self.prefix}/+/{leaf}"

    def split(self, topic: str) -> tuple[str, str]:
        """The mote and the leaf."""
        name, _, leaf = topic.removeprefix(f"{self.prefix}/").partition("/")
        return unquote(name), leaf
