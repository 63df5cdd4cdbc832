"""Standard errors and intervals from the observed information."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.special import ndtri

from mixglm._em.on_rows import ExtrapolatingEM
from mixglm._em.state import Mixture
from mixglm._estimators.diagnostics import MixtureWarning
from mixglm._estimators.training import Training
from mixglm._fitting import Fitter
from mixglm._typing import Floats
from mixglm.inference._checks import check_level, read_data
from mixglm.inference._information import Part, information, variances


def coef_intervals(
    model: Any,
    X: ArrayLike,
    y: ArrayLike,
    species: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    *,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return standard errors and intervals for the selected coefficients.

    The selected terms are refitted without the penalty. Their errors come from the observed
    information of the whole mixture, so they include the doubt about each species' component,
    and they are scaled by ``model.dispersion_``.

    They are conditional on the number of components and on the selection. A covariate that was
    only just selected looks stronger than it is; to avoid that, pass data that ``fit`` has not
    seen.

    Parameters
    ----------
    model : fitted mixture
    X, y, species, exposure, sample_weight
        As in ``fit``.
    level : float, default=0.95

    Returns
    -------
    DataFrame
        ``component``, ``term``, the model's ``coef``, the ``refit``, its ``std_error``, and the
        ``lower`` and ``upper`` ends of its interval, all in the units of X.

    Warns
    -----
    MixtureWarning
        If the data do not fix some coefficient; its error is then NaN.
    """
    check_level(level)
    rows, response, weight = read_data(model, X, y, species, exposure, sample_weight)
    plain = {"n_components": model.n_components_, "penalty": None, "signs": None, "init": None}
    training, fitter = model._prepare(rows, response, weight, model.get_params() | plain)
    mixture = fitter.converge(_start(model, training, fitter), model.tol)
    total, parts = information(fitter.problem, mixture, fitter.traits)

    maps = block_diag(*(_to_units_of_x(part, training) for part in parts))
    maps = np.pad(maps, [(0, 0), (0, len(total) - maps.shape[1])])
    error = np.sqrt(model.dispersion_ * variances(total, maps))
    intercept, slopes = training.scaling.restore(mixture.coef)
    extra_zeros = dict(zip(training.sample.shape, mixture.shape.T, strict=True))
    intercept += training.level - np.log1p(-extra_zeros.get("zero_inflation", 0.0))

    kept = np.isfinite(mixture.thresholds).ravel()
    table = model.coef_table().loc[kept, ["component", "term", "coef"]].reset_index(drop=True)
    refit, reach = (
        np.column_stack([intercept, slopes]).ravel()[kept],
        ndtri(0.5 + level / 2) * error,
    )
    if np.isnan(error).any():
        first = table[np.isnan(error)].iloc[0]
        warnings.warn(
            f"The data do not fix {np.isnan(error).sum()} coefficients, such as {first.term!r} in "
            f"component {first.component}: look for collinear columns or surplus components.",
            MixtureWarning,
            stacklevel=2,
        )
    return table.assign(refit=refit, std_error=error, lower=refit - reach, upper=refit + reach)


def _start(model: Any, training: Training, fitter: Fitter) -> Mixture:
    """Return the model in the training's own units, with its zeros held there."""
    scaling, sample = training.scaling, training.sample
    slopes = model.coef_ / np.where(scaling.factor > 0, scaling.factor, np.inf)
    constant = model.intercept_ + model._log_counted_share - training.level
    coef = np.column_stack([constant + model.coef_ @ scaling.centre, slopes])
    thresholds = np.insert(np.where(slopes == 0, np.inf, 0.0), 0, 0.0, axis=1)
    laws = [each.parameters for each in model.distributions_]
    scale = np.array([each.get("scale", 1.0) for each in laws])
    shape = np.array([[each[name] for name in sample.shape] for each in laws])
    start = Mixture(coef, scale, shape, model.weights_, np.empty(0), thresholds)
    return replace(ExtrapolatingEM(fitter.problem).evaluate(start), converged=False)


def _to_units_of_x(part: Part, training: Training) -> Floats:
    """Return the derivatives of a component's reported coefficients in its parameters."""
    slopes, n_terms = part.terms[1:] - 1, len(part.terms)
    factor, centre = training.scaling.factor[slopes], training.scaling.centre[slopes]
    jacobian = np.zeros((n_terms, len(part.point)))
    jacobian[:, :n_terms] = np.diag(np.r_[1.0, factor])
    jacobian[0, 1:n_terms] = -centre * factor
    if "zero_inflation" in part.coordinates.names:
        at = n_terms + part.coordinates.names.index("zero_inflation")
        jacobian[0, at] = 2 * np.tanh(part.point[at])  # of -log(1 - tanh(a)**2)
    return jacobian
