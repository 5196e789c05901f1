"""How many modes the transforms hold at once. Planning imports this."""

#: Cycles up to this length are transformed side by side, one on each thread.
SHARED_MODES = 2**20
#: A mode of an oversized cycle takes 16 bytes, and its grid 24.
BYTES_PER_MODE = 40


def modes_at_once(cells: int) -> int:
    """Return how many modes of a giant cycle fit in 3 bytes a cell plus 300 MB."""
    return (3 * cells + 300_000_000) // BYTES_PER_MODE
