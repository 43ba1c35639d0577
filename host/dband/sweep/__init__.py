"""Runs topologies x seeds x settings from one file, here or on a Dask cluster."""
