"""Who sends in which slot: the root's orders, d-band, repair and packing."""
