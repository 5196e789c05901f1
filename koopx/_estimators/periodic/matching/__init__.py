"""The permutation that stays closest to any map."""
