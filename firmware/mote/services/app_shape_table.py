"""The root's side of `app_shapes`: stores shapes, and puts readings together again."""

from mote.limits import PAYLOAD_BYTES
from mote.link.frames import EVERYONE
from mote.platform import ticks
from mote.platform.log import Log
from mote.services import app_shapes as shapes
from mote.services.app_output import warning
from mote.services.app_shapes import FORGET, ID_BYTES, SEPARATOR
from mote.services.app_tunables import ANNOUNCE_MS, STORED_SHAPES
from mote.transport import downlink, records
from mote.transport.downlink import Downlink

_FILE_NAME = "/shapes.txt"  # a shape on each line. A line that is damaged just has another id
_HEADING = b"dband shapes 1"


def _read() -> dict[bytes, bytes]:
    try:
        with open(_FILE_NAME, "rb") as file:
            lines = file.read(STORED_SHAPES * (PAYLOAD_BYTES + 2)).split(b"\n")
    except OSError:
        return {}
    stored = lines[1 : STORED_SHAPES + 1] if lines[0] == _HEADING else []
    return {shapes.digest_of(shape)[:ID_BYTES]: shape for shape in stored}


class ShapeTable:
    def __init__(self, log: Log, down: Downlink) -> None:
        self._log = log
        self._down = down
        self._shapes = _read()
        self._unused = set(self._shapes)  # since boot; these make way for new ones
        self._answered_ms: dict[bytes, int] = {}
        self._can_write = True

    def restore(self, record: bytes) -> bytes:
        """The record as the app made it."""
        kind, text = record[records.KIND_AT], record[records.HEADER_BYTES :]
        if kind == shapes.VALUES:
            text = self._with_names(text[:ID_BYTES], text[ID_BYTES:])
        elif text and min(text) >= 32:
            shape = shapes.cut(text)[0]
            digest = shapes.digest_of(shape)
            if self._store(digest[:ID_BYTES], shape) and kind == shapes.NEW_SHAPE:
                self._answer(digest)
        return records.with_payload(record, records.LITERAL, text)

    def _with_names(self, shape_id: bytes, values: bytes) -> bytes:
        shape = self._shapes.get(shape_id)
        if shape and shape.count(SEPARATOR) == values.count(SEPARATOR):
            text = shapes.join(shape, values)
            if len(text) <= PAYLOAD_BYTES:
                self._unused.discard(shape_id)
                return text
        self._answer(FORGET)
        cause = "some readings come as `unnamed`: only an earlier root knew their field names"
        self._log.warn(warning(cause))
        values = values.replace(SEPARATOR, b", ")[:PAYLOAD_BYTES]
        return b"{'unnamed': [" + (values[:-1] if values.endswith(b"}") else values) + b"]}"

    def _store(self, shape_id: bytes, shape: bytes) -> bool:
        """False if another shape has this id, or there is no room. The mote then sends it whole."""
        if shape_id not in self._shapes and self._can_write:
            if len(self._shapes) >= STORED_SHAPES and self._unused:
                del self._shapes[self._unused.pop()]
            if len(self._shapes) < STORED_SHAPES:
                self._write(shape_id, shape)
        self._unused.discard(shape_id)
        return self._shapes.get(shape_id) == shape

    def _write(self, shape_id: bytes, shape: bytes) -> None:
        try:
            with open(_FILE_NAME, "wb") as file:
                file.write(b"\n".join([_HEADING, shape] + list(self._shapes.values())))
            self._shapes[shape_id] = shape
        except OSError as error:
            self._can_write = False
            self._log.error("mote", "%s: %r" % (_FILE_NAME, error))

    def _answer(self, answer: bytes) -> None:
        now_ms, then_ms = self._log.now_ms, self._answered_ms.get(answer)
        is_due = then_ms is None or ticks.apart(now_ms, then_ms) >= ANNOUNCE_MS
        if is_due and self._down.send(EVERYONE, downlink.SHAPE, answer):
            self._answered_ms[answer] = now_ms
