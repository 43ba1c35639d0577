"""The schedule layer's constants, each with its reason."""

from micropython import const

# How often a mote repeats its state.
IDLE_MS = const(2000)  # often enough to keep a child's clock within its guard
IDLE_LEAF_MS = const(4000)  # nobody takes the time from a leaf
BRISK_MS = const(200)  # the quickest pace that a mote promises
LEAST_GAP_MS = const(20)  # without a slot: time to prepare a frame, and to hear the answers
GAP_PER_NEIGHBOR_MS = const(4)  # a frame keeps the air and each receiver busy for 2 to 3 ms
MOST_BACKOFF = const(10)  # times the usual gap, for a ring that keeps overflowing
WEAK_RELATIVE_PERCENT = const(40)  # a tree neighbour that hears less gets four times the frames
WELCOME_MS = const(1500)  # enough frames for a newcomer to measure the link
ALONE_AFTER_MS = const(30_000)  # a mote that has heard no network for so long
ALONE_MS = const(6000)  # sends only this often, and leaves the channel to others

# Forming.
MEASURED_FRAMES = const(12)  # a link that passes half its frames hides for this long once in 4,000
STEADY_FRAMES = const(3)  # at one depth, for the neighbours to hear of it
OUTSIDER_FRAMES = const(60)  # whoever is still outside by then cannot hear, or must join later
MANY_PARENTS = const(8)  # below this, colouring in turn is quick enough
JOINING_PERCENT = const(25)  # a neighbour heard this well is waited for until it has a parent
BOOTING_PERCENT = const(40)  # and one heard this well, until it has been measured
NEAR_PERCENT = const(45)  # of the best link: those that d-band takes for edges
STALLED_TURNS = const(3000)  # ten times the longest formation seen
ABANDONED_MS = const(3000)  # without a word from its own round, a mote joins any other

# Repair.
HEARS_US_PERCENT = const(10)  # a neighbour that hears so much can be disturbed
HOLD_SLOT_MS = const(10_000)  # a mote without a parent keeps its slot for as long as healing takes
MOST_GROWTH_SLOTS = const(9)  # at one time, for motes that find no free slot
LONGEST_NOTICE_MS = const(100_000)  # of a new edition, well within the range that times compare in
KEEP_CODE_MS = const(10_000)  # an overlay outlasts its use, since loading it takes several slots

# Packing, at the root.
TRY_FRAMES = const(45)  # how long a target is searched for; most that succeed do so in half that
LAST_TRY_FRAMES = const(300)  # when it is only one slot below the frame
LAST_TRY_MS = const(30_000)
REST_MS = const(15_000)  # before packing again after churn; doubles while churn goes on
LONGEST_REST_MS = const(480_000)

# Packing, at each mote.
LONG_SLOTS = const(64)  # in a longer frame packing goes before the load, which gains most by it
EXTRA_HOPS = const(3)  # beyond the shortest path; more gains few slots, and costs latency
LEAST_PARENT_PERCENT = const(25)  # no slot is worth a weaker link
RELIABLE_PERCENT = const(50)  # a neighbour heard this well is waited for, and its silence believed
# How often a mote with no free slot ousts another: if its own link is spoilt, and if it spoils one.
# Both motes of a clash see it, and the trouble would spread if both always passed it on.
VICTIM_PERCENT = const(40)
CULPRIT_PERCENT = const(10)
LOWEST_PERCENT = const(70)  # filling low slots first keeps the high ones open
PLENTY_SLOTS = const(5)  # with so many free, chance must keep motes from taking the same one
STILL_TURNS = const(4)  # for an order to pass a hop, and two rounds of drafts to be heard
CALM_TURNS = const(2)  # a clash takes a frame to show, and another to be told

# The sequence of slots.
ORDERED_SLOTS = const(12)  # enough for three spines, at a byte each in every frame of state

# Further slots, at each mote. Percents are of what a mote's slots can carry.
SLOT_BYTES = const(190)  # with the next, 133 bytes a slot: two readings of 64, less losses
SOUND_PERCENT = const(70)  # of frames that arrive. Better links count alike, as estimates waver
STRAINED_PERCENT = const(70)  # above this a mote takes a slot; with a backlog, above half of it
SPARE_PERCENT = const(30)  # it gives one back if the others would then be used less than this
BACKLOG_BYTES = const(800)  # four frames' worth: more than a lost frame and a lost answer leave
LOAD_WINDOW_MS = const(2000)  # evens out readings that come in bunches
MINOR_PERCENT = const(2)  # a change of load by less than this much of a slot
MINOR_LOAD_MS = const(60_000)  # is told only this often
HUNGER_TURNS = const(3)  # without a free slot, before a mote asks others to give way
SETTLING_FRAMES = const(3)  # after a new layout, until the neighbours' bitmaps are whole
MOVE_PERCENT = const(20)  # of turns. A move takes a few frames to show, and not all may go at once

# Further slots, at the root.
WIDE_SLOTS = const(32)  # longer gains under a tenth, and a relay's queue must hold two frames' load
BUSY_PERCENT = const(8)  # of all slots. A packed tree brings the root 10 to 30%
