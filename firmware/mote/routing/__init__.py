"""Who hears whom and how well, and the tree that follows from that."""
