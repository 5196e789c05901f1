"""Transforms along the cycles."""
