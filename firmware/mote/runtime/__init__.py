"""The loop, and the only code that knows every layer."""
