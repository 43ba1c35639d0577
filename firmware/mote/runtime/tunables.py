"""The loop's constants, each with its reason."""

from micropython import const

TICK_US = const(10_000)  # the operating system's; a blocking receive wakes only on one
FIRST_LEAD_US = const(6000)  # how long before a turn its preparation starts, until that is measured
LEAD_MARGIN_US = const(700)  # preparations of one kind differ by about this much
LEAD_STEP_US = const(4000)  # the lead follows slow preparations, but shrugs off one long stall
MOST_LEAD_US = const(200_000)
WORK_US = const(4000)  # time to spare that printing a line, or a service's step, needs
PRINT_BYTES = const(50)  # a write costs as much as ten bytes take, so less is not worth one
LONGEST_WAIT_MS = const(1000)
CHORES_MS = const(1000)
TIDY_MS = const(5000)
MAX_FAILURES = const(5)  # of the protocol, with one forgiven every FORGIVE_MS
FORGIVE_MS = const(30_000)

# Garbage left by each kind of work, from benchmarks/mote.py, with a key.
HEARING_GARBAGE_BYTES = const(1500)
SENDING_GARBAGE_BYTES = const(2000)
WORK_GARBAGE_BYTES = const(700)
