"""The constants of sleep, each with its reason."""

from micropython import const

LONGEST_PERIOD_MS = const(600_000)  # a longer interval is split, since guards grow with the sleep
RADIO_START_MS = const(60)  # reported as about 50; with the tick that its wait ends on
LEAST_SLEEP_MS = const(150)  # less would not repay stopping and starting the radio
LONGEST_NAP_MS = const(150_000)  # at a stretch, since network time compares over only 536 s
AWAKE_AFTER_BOOT_MS = const(20_000)  # for `dband flash` and Ctrl-C
SAMPLE_AHEAD_MS = const(30)  # of starting the radio, on top of the time that `read` takes

# Within a wake, in frames.
LEAST_PATIENCE = const(6)  # outlasts a burst of loss. A weak link gets more: see `_patience_ms`
MOST_PATIENCE = const(60)
LEAST_LISTEN_MS = const(2000)  # for the parent, whose own parent may have been late
MISSES = const(2)  # of wakes in a row, before a mote looks for the network afresh

# The root.
CALM_MS = const(2000)  # it keeps the network awake so long after the last need, as more may follow
OUTGROWN_PERCENT = const(125)  # of the packed frame: worth a minute awake to pack again

# A mote that has lost the network listens for one whole period, and then only now and then.
JOIN_MS = const(15_000)  # three times what joining takes
PROBE_MS = const(450)  # time for a frame to go, and for the answer to come in a slot
PROBE_PERIOD_MS = const(20_000)  # so 2.6% of the time
MOST_SWEEPS = const(2)  # in a row, of the probes that could try the wakes last known
LINGER_PROBES = const(3)  # a relay that is back listens so long; one nap may last two
SPARE_PER_MILLE = const(12)  # of all time may go on searching and on helping others to join
SPARE_SEARCHES = const(3)  # so many whole searches can be saved up
MOST_SPARE_MS = const(1_000_000)  # in microseconds it must stay a small integer

# Waking early enough.
UNKNOWN_SLEEP_PPM = const(7000)  # the worst sleep clock reported, and a day's swing of temperature
LEARNED_SLEEP_PPM = const(300)  # three times its scatter from one sleep to the next
LEAST_GUARD_MS = const(15)  # a tick, and the error of the last sample
