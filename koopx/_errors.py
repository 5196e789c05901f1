"""The errors and warnings that koopx raises on purpose."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager


class KoopxError(ValueError):
    """Input that koopx cannot work with. The message names the cause and the remedy."""


class KoopxWarning(UserWarning):
    """The result is right for what was literally asked, but may not be what was meant."""


class ResonanceWarning(KoopxWarning):
    """The grid has made the cycles too short for the requested resolution."""


class ToleranceWarning(KoopxWarning):
    """Refinement stopped before it reached the requested tolerance."""


@contextmanager
def naming(subject: str) -> Iterator[None]:
    try:
        yield
    except KoopxError as error:
        raise KoopxError(f"{subject}: {error}") from None


def near_miss(word: str, choices: Collection[str]) -> str:
    """Return a sentence that offers the nearest valid spelling, or nothing if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f"Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def did_you_mean(word: str, choices: Collection[str]) -> str:
    """Offer the nearest valid spelling, or else all of them."""
    return near_miss(word, choices) or f"Choose from: {', '.join(choices) or '(there are none)'}."
