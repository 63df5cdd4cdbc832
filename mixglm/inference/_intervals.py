"""Standard errors and intervals from the observed information."""

import warnings
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from mixglm._estimators.diagnostics import MixtureWarning
from mixglm._estimators.inputs import check_level
from mixglm._estimators.refit import Refit
from mixglm.inference._checks import read_data


def coef_intervals(
    model: Any,
    X: ArrayLike,
    y: ArrayLike | None = None,
    species: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    *,
    offset: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    survey_weight: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    level: float = 0.95,
    refit: str = "all",
    with_dropped: bool = False,
) -> pd.DataFrame:
    """Return standard errors and intervals for the coefficients.

    The model is refitted without the penalty, and with the terms that it dropped, so an interval
    does not depend on which other terms were selected. Errors come from the observed information
    of the whole mixture, so they include the doubt about each species' component. A given
    ``dispersion`` scales their squares; under "auto" each term has a dispersion of its own, from
    the differences between species. With survey weights they are sandwich errors, corrected for
    few units. The number of components is taken as known.

    Parameters
    ----------
    model : fitted mixture
    X, y, species, exposure, sample_weight, offset, trials, survey_weight, frequency
        As in ``fit``.
    level : float, default=0.95
    refit : {"all", "selected"}, default="all"
        "selected" takes the dropped terms to be zero. Its intervals are narrower, and miss when a
        dropped term has an effect and is correlated with a selected one.
    with_dropped : bool, default=False
        List the dropped terms too. A weak effect is selected when it happens to look strong, so
        a list of the selected terms alone overstates such effects.

    Returns
    -------
    DataFrame
        ``component``, ``term``, the model's ``coef``, the ``refit``, its ``std_error``, and the
        ``lower`` and ``upper`` ends of its interval, all in the units of X; then ``z`` and its
        two-sided ``p_value``. Where a variance was estimated, the last four use Student's t.

    Warns
    -----
    MixtureWarning
        If the data do not fix some coefficient, whose error is then NaN; if a component has too
        few units; or if it has too few rows to refit the dropped terms.
    """
    check_level(level)
    if refit not in ("all", "selected"):
        raise ValueError(f"refit must be 'all' or 'selected', not {refit!r}.")
    given = {
        "offset": offset,
        "trials": trials,
        "survey_weight": survey_weight,
        "frequency": frequency,
    }
    data = read_data(model, X, y, species, exposure, sample_weight, **given)
    fit = model._refit(*data, restores=refit == "all")
    return _with_warnings(fit.coefficients(level, with_dropped), fit)


def weight_intervals(
    model: Any,
    X: ArrayLike,
    y: ArrayLike | None = None,
    species: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    *,
    offset: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    survey_weight: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return standard errors and intervals for the mixing weights, as `coef_intervals` does.

    With traits, a weight is the mean of the units' priors. Intervals are made on the logit scale.
    ``model.dispersion_`` scales only what the doubt about the units' components adds.

    Parameters
    ----------
    model : fitted mixture
    X, y, species, exposure, sample_weight, offset, trials, survey_weight, frequency
        As in ``fit``.
    level : float, default=0.95

    Returns
    -------
    DataFrame
        ``component``, the model's ``weight``, the ``refit``, its ``std_error``, and the ``lower``
        and ``upper`` ends of its interval.
    """
    check_level(level)
    given = {
        "offset": offset,
        "trials": trials,
        "survey_weight": survey_weight,
        "frequency": frequency,
    }
    fit = model._refit(*read_data(model, X, y, species, exposure, sample_weight, **given))
    return _with_warnings(fit.weights(level), fit)


def trait_intervals(
    model: Any,
    X: ArrayLike,
    y: ArrayLike | None = None,
    species: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    *,
    offset: ArrayLike | None = None,
    trials: ArrayLike | None = None,
    survey_weight: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    level: float = 0.95,
    reference: int | None = None,
) -> pd.DataFrame:
    """Return standard errors and intervals for the effects of traits, as `coef_intervals` does.

    Parameters
    ----------
    model : fitted mixture
    X, y, species, exposure, sample_weight, offset, trials, survey_weight, frequency
        As in ``fit``.
    level : float, default=0.95
    reference : int, optional
        A component to measure the others against. By default the effects of each trait add up to
        zero, as in ``trait_coef_``.

    Returns
    -------
    DataFrame
        ``component``, ``term``, the model's ``coef``, the ``refit``, its ``std_error``, and the
        ``lower`` and ``upper`` ends of its interval: logits, in the units of X; then ``z`` and its
        ``p_value``.
    """
    check_level(level)
    given = {
        "offset": offset,
        "trials": trials,
        "survey_weight": survey_weight,
        "frequency": frequency,
    }
    fit = model._refit(*read_data(model, X, y, species, exposure, sample_weight, **given))
    return _with_warnings(fit.traits(level, reference), fit)


def _with_warnings(table: pd.DataFrame, fit: Refit) -> pd.DataFrame:
    for message in fit.doubts:
        warnings.warn(message, MixtureWarning, stacklevel=3)
    return table
