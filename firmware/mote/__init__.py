"""The dband firmware. docs/architecture.md maps its modules."""

VERSION = "0.1.0"
