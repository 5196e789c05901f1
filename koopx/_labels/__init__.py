"""The names, coordinates and attributes of results."""
