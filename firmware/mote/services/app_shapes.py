"""Keeps the names of a dict's fields off the air.

A reading's shape is its text with the values cut out. A mote sends the whole text until the root
has said that it has the shape in flash, and from then on the shape's id and the values. The root
answers to all motes at once, with a longer digest than the id, so that a mote whose shape has the
same id as another's never takes that answer for its own.
"""

import hashlib

from micropython import const

from mote.services.app_tunables import OWN_SHAPES, STALLED_MS
from mote.transport import records
from mote.transport.queue import Queue

# Kinds of reading, which go on from those of `records` and end at the root.
NEW_SHAPE = const(3)  # the whole text; the root stores its shape, and answers
OLD_SHAPE = const(4)  # likewise, but no answer is needed
VALUES = const(5)

ID_BYTES = const(4)
_DIGEST_BYTES = const(12)
FORGET = b""  # the answer to an id that the root does not know
SEPARATOR = b"\t"  # a literal spells control characters out


def cut(text: bytes) -> tuple[bytes, bytes]:
    """The shape and the values. This knows no syntax: it only has to be undone by `join`."""
    names, values = [], []
    for item in text.split(b", "):
        name, colon, value = item.rpartition(b"': ")
        names.append(name + colon)
        values.append(value)
    return SEPARATOR.join(names), SEPARATOR.join(values)


def join(shape: bytes, values: bytes) -> bytes:
    pairs = zip(shape.split(SEPARATOR), values.split(SEPARATOR))
    return b", ".join([name + value for name, value in pairs])


def digest_of(shape: bytes) -> bytes:
    return hashlib.sha256(shape).digest()[:_DIGEST_BYTES]


class Shortener:
    """A mote's side."""

    def __init__(self, queue: Queue) -> None:
        self._queue = queue
        self._kinds: dict[bytes, int] = {}  # by digest: how the next such reading goes
        self._is_stalled = False

    def shorten(self, text: bytes, now_ms: int) -> tuple[int, bytes]:
        """The kind of record, and its payload."""
        if min(text) < 32:  # from some object's own repr
            return records.LITERAL, text
        self._watch_queue(now_ms)
        shape, values = cut(text)
        digest = digest_of(shape)
        kind = self._kinds.get(digest)
        if kind is None:
            # Names that never come again must not wear the root's flash.
            self._make_room()
            self._kinds[digest] = NEW_SHAPE
            return records.LITERAL, text
        if kind == OLD_SHAPE:
            self._kinds[digest] = VALUES
        return kind, digest[:ID_BYTES] + values if kind == VALUES else text

    def hear(self, answer: bytes) -> None:
        if answer == FORGET:
            self._step_back(NEW_SHAPE)
        elif answer in self._kinds:
            self._kinds[answer] = VALUES

    def _watch_queue(self, now_ms: int) -> None:
        """A backlog may end up at a new root, so it carries each shape once, near its head."""
        batches = self._queue.batches()
        is_stalled = bool(batches) and (records.age_ms(batches[0], now_ms) or 0) > STALLED_MS
        if is_stalled and not self._is_stalled:
            self._step_back(OLD_SHAPE)
        self._is_stalled = is_stalled

    def _step_back(self, kind: int) -> None:
        self._kinds = {digest: min(kind, old) for digest, old in self._kinds.items()}

    def _make_room(self) -> None:
        if len(self._kinds) >= OWN_SHAPES:
            del self._kinds[min(self._kinds, key=lambda digest: self._kinds[digest])]
