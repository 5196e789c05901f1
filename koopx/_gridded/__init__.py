"""Gridded data, from files or from memory, as functions on the box."""
