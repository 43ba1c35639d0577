"""What the benchmarks of the mote need besides their scripts."""
