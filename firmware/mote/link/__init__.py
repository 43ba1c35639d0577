"""Frames as checked values, their signatures, network time, and when a mote may send."""
