"""Measurements of koopx beside its rivals. Run them with ``python -m benchmarks``."""
