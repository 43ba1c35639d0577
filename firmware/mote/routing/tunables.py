"""The routing layer's constants, each with its reason."""

from micropython import const

# Link estimates. A frame counts 16, so that one can also count in part.
FRAME_WEIGHT = const(16)
SHARED_SLOT_WEIGHT = const(6)  # a miss in a slot that two neighbours share says little of the link
LONGEST_GAP_FRAMES = const(200)  # more would overflow the counts, and say nothing new
LINKS_PER_FRAME = const(40)  # 120 bytes

# When a sender's slot must be avoided. The gap between the thresholds keeps that from flickering.
INTERFERES_PERCENT = const(20)
INTERFERES_FORMING_PERCENT = const(10)  # collisions hide links while all contend
HARMLESS_PERCENT = const(5)

# Silence.
PACE_UNIT_MS = const(50)  # a byte then covers 12 s
LEAST_PATIENCE_MS = const(550)  # eleven frames at the briskest pace, over a perfect link
ANSWER_MS = const(15_000)  # however slow its pace, a mote that gets an order speaks up at once
FORGET_AFTER_MS = const(30_000)  # on top of its patience: one that shares a slot is heard seldom
LEAST_SILENCE_MS = const(1500)  # longer than most fades, and than a pause of the interpreter
FEW_TRIES = const(3)  # unanswered frames that are no sign of anything yet
FADE_UNIT_MS = const(300)  # coarse, since each change is news
FADES_OF_PATIENCE = const(6)  # the longest estimate around is about 1.5 means, so 1 in 8,000
LONGEST_FADE_MS = const(3000)  # so that no outage teaches a mote to wait for more than 18 s
MOST_TRIES = const(300)  # unanswered frames, on the weakest of links

# Path costs.
BEST_COST = const(4)
GOOD_COST = const(7)  # a link on which about one exchange in four succeeds
CONGESTED_COST = const(256)  # added by a mote that cannot empty its queue; above any path's cost
CHOOSY_MS = const(1500)  # how long a mote holds out for a good link before it takes a weak one
