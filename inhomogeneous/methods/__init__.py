"""Other published ways to group species, each with the matrix model that it was made for."""

__all__: list[str] = []
