"""Sensors as their datasheets describe them. Each takes a `parts.Part` for its script."""
