"""State spaces: the box, its cells and its points."""
