"""The census error, and the phrases that its messages share."""


class CensusError(ValueError):
    """A census cannot be read or used as asked. The message names the cause and the remedy."""


def option(name: str) -> str:
    """Spell an option for both Python and the command line."""
    return f"`{name}` (--{name.replace('_', '-')})"
