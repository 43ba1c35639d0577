"""The root's choice of the order in which slots are played. Any order keeps a schedule valid."""

from mote.schedule.tunables import ORDERED_SLOTS


def choose_sequence(branches: list[tuple[int, int]], slots: int, relay_slots: int) -> bytes:
    """The slots that open the frame, so that on the busiest paths a child's precedes its parent's.

    A branch is the size and the spine that a child of the root reports. A relay needs
    `relay_slots` from its child's slot to its own.
    """
    links = []
    for size, spine in branches:
        while spine >> 8 & 0xFF and spine & 0xFF:
            links.append((size, (spine >> 8 & 0xFF) - 1, (spine & 0xFF) - 1))
            size, spine = size * 3 // 5, spine >> 8  # about so much of the load comes from below
    length = min(slots, ORDERED_SLOTS)
    period = slots + 1
    played = [-1] * length

    def place(slot: int, wanted: int, direction: int) -> None:
        for step in range(period):
            at = (wanted + direction * step) % period
            if at < length and played[at] < 0 and slot < slots and slot not in played:
                played[at] = slot

    for _, child, parent in sorted(links, reverse=True):
        if child in played:
            place(parent, played.index(child) + relay_slots, 1)
        else:
            place(parent, length - 1, -1)
            if parent in played:
                place(child, played.index(parent) - relay_slots, -1)
    for slot in range(length):
        place(slot, 0, 1)
    return bytes(played) if links else b""
