"""An update that every mote in a storm must take back."""

raise RuntimeError("this app is broken on purpose")
