"""What is wired to emulated motes and virtual boards, and the peripherals that reach it."""
