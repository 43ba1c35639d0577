"""The link layer's constants, each with its reason."""

from micropython import const

# A frame starts at least 350 us after the call, and ends within 4,100 us of it unless the driver
# stalls. Calls from 200 us into a slot until 4,800 us before its end leave clocks 550 us each way.
OPENING_GUARD_US = const(200)
CLOSING_GUARD_US = const(4800)
SENDING_US = const(3700)  # from the call until a full frame has ended, as a rule
WAKING_TOLERANCE_US = const(250)  # of the clocks' guard, this much may go on waking late
SCATTER_US = const(5000)  # two frames' airtime: those who share a slot often miss each other

# The clock filter.
TYPICAL_DELAY_US = const(1500)  # driver, channel access, preamble and 802.11 framing
EXACT_VARIANCE = const(100_000)  # us^2: a stamp's uniform millisecond, and some jitter
ROUGH_VARIANCE = const(500_000)  # the same, with a send delay that is only guessed
GOOD_VARIANCE = const(150_000)  # a clock this sure of itself has no use for rough samples
NEW_PARENT_VARIANCE = const(20_000)  # two motes in range differ by about 140 us
LOST_US = const(70_000)  # beyond any send delay
MAX_SKEW = const(30_000)  # 450 ppm: twice the worst pair of crystals
REANCHOR_US = const(20_000_000)  # keeps time times skew within the small integers

# Believing a sender.
OLDEST_FRAME_US = const(60_000)  # a little over the longest send delay
TWIN_MS = const(10_000)  # an id that changes address sooner than this is on two boards
RECENT_FRAMES = const(64)  # how far back an echo may reach, and still prove its sender live
MAX_PENDING_PROOFS = const(48)  # three frames' worth
PROOFS_PER_FRAME = const(16)  # 144 bytes, which leaves room for the mote's state
MAX_TRUSTED = const(256)  # twice the neighbour table, for senders that come and go
