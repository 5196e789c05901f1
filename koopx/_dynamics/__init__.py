"""What advances points."""
