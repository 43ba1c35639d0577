"""The Wi-Fi driver under `network` and `espnow`. A soft reset leaves its settings alone."""

import struct

from onboard import clock, link, wire

_FRAME_HEADER_BYTES = struct.calcsize(wire.FRAME_FORMAT)

interfaces, channel, pm, quarter_dbm = link.settings["wifi"]
listening = False
_listening_since_us = 0
_sends = 0
_done = bytearray(struct.calcsize(wire.DONE_FORMAT))
_record = bytearray(_FRAME_HEADER_BYTES + wire.MAX_PAYLOAD)
_held = None


def tune() -> None:
    """Tell the bench of a change to the settings."""
    link.driver.write(
        struct.pack(wire.TUNE_FORMAT, wire.TUNE, interfaces, channel, pm, quarter_dbm, listening)
    )


def listen(on: bool) -> None:
    global listening, _listening_since_us
    listening = on
    _listening_since_us = clock.now_us()
    tune()


def send(destination: bytes, payload: bytes) -> "tuple[int, int]":
    """Queue a frame. Gives the time at which the driver will report on it, and its success."""
    global _sends
    _sends += 1
    at_us = clock.now_us()
    header = struct.pack(wire.SEND_FORMAT, wire.SEND, _sends, at_us, destination)
    link.driver.write(header + payload)
    number = 0
    while number != _sends:  # An interrupt can leave an earlier answer unread.
        link.driver.readinto(_done)
        number, done_us, success = struct.unpack(wire.DONE_FORMAT, _done)
    clock.resume_at(at_us)
    return done_us, success


def next_frame() -> "tuple[int, bytes, int, bytes] | None":
    """The next frame that has arrived by the board's clock: time, sender, RSSI and payload."""
    global _held
    while _held is None:
        if not link.air.readinto(_record):
            return None
        at_us, sender, rssi, length = struct.unpack_from(wire.FRAME_FORMAT, _record)
        if at_us >= _listening_since_us:
            payload = memoryview(_record)[_FRAME_HEADER_BYTES : _FRAME_HEADER_BYTES + length]
            _held = (at_us, sender, rssi, bytes(payload))
    if _held[0] > clock.now_us():
        return None
    frame, _held = _held, None
    return frame if frame[0] >= _listening_since_us else next_frame()
