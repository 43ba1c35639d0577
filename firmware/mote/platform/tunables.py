"""The platform layer's constants, each with its reason."""

from micropython import const

RING_BYTES = const(2200)  # eight full frames: what arrives while one long turn is prepared
RADIO_TRIES = const(5)
SEND_TIMEOUTS = const(3)  # in a row; fewer are only a busy channel
DEAF_MS = const(10_000)  # five times the longest that a parent keeps quiet
LONGEST_DEAF_MS = const(20_000)  # silence may also be real, so the wait doubles up to this

FIFO_BYTES = const(120)  # the UART's 128, less room for carriage returns
BYTE_US = const(87)  # at 115,200 baud
STALL_US = const(50_000)  # no UART takes so long, but native USB does when nobody reads
STALL_REST_MS = const(20_000)  # such a write costs up to 500 ms of slots, so it is tried seldom
TYPED_LINE_BYTES = const(250)  # the console's own ring holds 260

LOG_BYTES = const(4096)
BULK_LOG_BYTES = const(1536)  # readings stop here, so that a mote's own lines always fit
TEXT_BYTES = const(150)  # of an error or an app's line; with its fields, it fills one record

MOST_GARBAGE_BYTES = const(32_000)  # the estimate of garbage is rough, so it is not trusted further
