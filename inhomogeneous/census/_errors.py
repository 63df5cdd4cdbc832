"""The census error, and the phrases that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class CensusError(ValueError):
    """A census cannot be read or used as asked. The message names the cause and the remedy."""


def option(name: str) -> str:
    """Spell an option for both Python and the command line."""
    return f"`{name}` (--{name.replace('_', '-')})"


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join the first few items."""
    words = [str(item)[:60] for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if words[most:] else "")


def suggestion(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    words = [str(item) for item in known]
    nearest = get_close_matches(str(word), words, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {listing(words, 30)}."
