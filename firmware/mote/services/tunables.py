"""The services' constants, each with its reason."""

from micropython import const

# Health. A reading is a sign of life, so a mote that sends them needs no heartbeat.
LEAST_BEAT_S = const(8)  # the host then waits 26 s, which is longer than healing takes
MOST_BEAT_S = const(600)
MOST_SLEEPING_BEAT_S = const(1200)  # two of the longest sleeps
SETTLED_MS = const(10_000)  # a state that has stood so long is likely to stay
MOVED_REPORT_MS = const(90_000)  # links follow a change of parent, but packing makes many of those
STATS_REPORT_MS = const(300_000)  # on average; they then add under 1% to a network's frames
LINKS_ROUNDS = const(2)  # of stats, to one of links
SLEEPING_REPORTS = const(40)  # intervals between stats, where every byte keeps a relay awake
LONGEST_REPORT_MS = const(3_600_000)
STATS_LINE_MS = const(30_000)  # on the cable, where lines are cheap
NAME_BYTES = const(60)  # so that a `hello` fits in one record
LINKS_LINE_BYTES = const(150)  # likewise

# The console. Its ring of 260 bytes takes 23 ms to fill.
IDLE_POLL_MS = const(750)
HOST_POLL_MS = const(250)  # a host that only acknowledges types 35 bytes a second
BUSY_POLL_MS = const(20)
BUSY_MS = const(3000)  # after a command, since more may follow

# The root and its host.
LEASE_MS = const(3000)  # the host speaks once a second
UNACKNOWLEDGED_BYTES = const(4096)  # a third of a second at the port's full rate
HELD_FILE_BYTES = const(524_288)  # a quarter of the flash file system: some 5,000 readings
HELD_WRITE_BYTES = const(2048)
HELD_WRITE_MS = const(2000)  # a reset loses only this much, and a write stalls the root for 50 ms
DENSE_BYTES = const(470)  # of records in a line, whose own overhead is then 6%

# Commands.
SESSIONS = const(4)  # host programs that may be sending at once
BLINK_MS = const(10_000)
SAMPLE_WHILE_DRAINING_MS = const(10_000)  # an overloaded queue would otherwise never empty
REPORTS_DRAIN_MS = const(2000)  # a confirmation takes less, and reports are not worth more
LONGEST_DRAIN_MS = const(120_000)  # the parent may restart first, and the root after that
