"""Recording a bench: all its serial ports at once, into a run folder."""
