"""The sizes that bound every table. docs/protocol.md says what happens beyond each."""

from micropython import const

MAX_NEIGHBORS = const(128)  # each takes about 0.4 kB of the heap
MAX_DEPTH = const(63)
MAX_SLOTS = const(384)  # three bitmaps of this width, 144 bytes, still fit in a frame
MAX_MOTES = const(1024)  # the root remembers what each has delivered
MAX_SENDERS = const(320)  # the driver's table of them only grows, by about 50 bytes each
PAYLOAD_BYTES = const(180)  # with its own and the frame's overhead, a record fills a signed frame
MESSAGE_BYTES = const(160)  # one fits in a signed frame beside the sender's state
APP_MESSAGE_BYTES = const(64)  # escaped, it fits in a line typed at the root
