"""When the radio may be off: the network's wakes, and the clock that runs between them."""
