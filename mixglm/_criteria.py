"""Information criteria of a fitted mixture; lower is better."""

import numpy as np
from scipy.special import entr

from mixglm._typing import Floats

CRITERIA = ("icl", "icl_rows", "bic", "aic")


def criteria(
    log_likelihood: float,
    n_parameters: int,
    membership: Floats,
    unit_rows: Floats,
    copies: Floats,
    dispersion: float = 1.0,
) -> dict[str, float]:
    """Return every criterion, from (K, units) posteriors and each unit's rows and copies."""
    deviance = -2 * log_likelihood / dispersion
    entropy = entr(membership).sum(axis=0) * copies
    bic = deviance + n_parameters * float(np.log(np.sum(unit_rows * copies)))
    return {
        "icl": bic + 2 * float(entropy.sum()),
        "icl_rows": bic + 2 * float(np.sum(entropy * unit_rows)),
        "bic": bic,
        "aic": deviance + 2 * n_parameters,
    }
