"""Expressions on vector lanes, without compiling anything new for each."""
