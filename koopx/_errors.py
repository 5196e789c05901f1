"""The errors and warnings that koopx raises on purpose."""

import difflib
from collections.abc import Iterable


class KoopxError(ValueError):
    """Input that koopx cannot work with. The message names the cause and the remedy."""


class ResonanceWarning(UserWarning):
    """The grid has made the cycles too short for the requested resolution."""


class ToleranceWarning(UserWarning):
    """Refinement stopped before it reached the requested tolerance."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest valid spelling, or else all of them."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(by_folded.values())}." if by_folded else ""
