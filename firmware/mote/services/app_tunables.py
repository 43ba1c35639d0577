"""The app service's constants, each with its reason."""

from micropython import const

NOTHING_DUE_MS = const(86_400_000)  # as long as the longest interval
STARTING_MS = const(10_000)  # a `setup` that takes longer is taken for a main loop
MAIL_BYTES = const(4096)  # the root's 200 small readings a second, while its app sleeps for one

BATTERY_REPORT_MS = const(300_000)  # as often as the counters go
BATTERY_STEP_MV = const(100)  # well above the noise of an ESP32's converter
UNITS_LINE_BYTES = const(160)  # so that the line fits in one record
MOST_UNITS_LINES = const(4)  # more names than any reading has room for

# Sampling in step.
STEP_LEAD_MS = const(25)  # the loop may give the app its turn a tick and a slot late
STEP_DRIFT_SHIFT = const(11)  # a wait is cut by 490 ppm, more than two crystals differ

# Shapes.
OWN_SHAPES = const(8)
STORED_SHAPES = const(32)  # by the root: about 2 kB of heap, and at most 7
ANNOUNCE_MS = const(10_000)  # an answer reaches every mote well within this
STALLED_MS = const(10_000)  # a reading that has waited so long may be in for another root
