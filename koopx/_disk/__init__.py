"""Files on disks that many processes share, and that any of them may leave at any moment."""
