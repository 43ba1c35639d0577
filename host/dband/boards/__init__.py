"""Real boards: finding them, remembering them, and putting the firmware on them."""
