"""The live page of `collect --serve`."""
