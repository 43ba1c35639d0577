"""The transport layer's constants, each with its reason."""

from micropython import const

# A queue takes whatever comes until it holds its free bytes. From then until it is down to a
# quarter of them, it takes from each source only a fair share of what leaves, and there must be
# room for those shares to arrive in bursts.
FREE_READING_BYTES = const(4096)  # what a busy relay sends in two frames of slots
MOST_READING_BYTES = const(5632)
FREE_REPORT_BYTES = const(1024)  # all that a mote with 40 neighbours has to say of itself
MOST_REPORT_BYTES = const(1536)

WINDOW = const(24)  # batches that may await an answer, which gives a bit to each
ANSWER_LAG_MS = const(30)  # an answer is prepared ahead, so it cannot know of frames this recent
ACKS_PER_FRAME = const(20)  # 120 bytes
OLDEST_DATE_MS = const(432_000_000)  # five days, since ticks compare over 6.2
MOST_RANGES = const(16)  # of numbers that the root remembers for each mote

HELD_MESSAGES = const(4)
AHEAD_MESSAGES = const(64)  # a mote that changes parent may have more than the new one
LEAST_TRIES = const(12)  # of a message, before a child that says nothing is passed over
