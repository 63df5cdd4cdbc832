"""What the user asks of each term's coefficient."""

from dataclasses import dataclass

import numpy as np

from mixglm._typing import Floats, Mask


@dataclass(frozen=True)
class Constraints:
    """Each array has an entry for every term, the intercept first.

    ``zeros`` has a row for each component up to the last that holds a term at zero.
    """

    signs: Floats
    shared: Mask
    penalised: Mask
    zeros: Mask

    @classmethod
    def none(cls, n_terms: int) -> "Constraints":
        no = np.zeros(n_terms, dtype=bool)
        return cls(np.zeros(n_terms), no, no, np.zeros((0, n_terms), dtype=bool))

    @property
    def bound(self) -> Mask:
        """The terms whose coefficient cannot take every value."""
        return (self.signs != 0) | self.zeros.any(axis=0)
