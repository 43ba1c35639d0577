"""Records up to the root, and messages down from it."""
