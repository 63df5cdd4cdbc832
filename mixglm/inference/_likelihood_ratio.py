"""A test of the number of components, by the parametric bootstrap."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from mixglm._estimators.diagnostics import MixtureWarning
from mixglm._estimators.inputs import refuse_rows
from mixglm._estimators.rows import Rows, repeated_rows
from mixglm._typing import Floats
from mixglm.inference._checks import check_replicates, read_data


@dataclass(frozen=True, eq=False)
class LikelihoodRatioTest:
    """What `likelihood_ratio_test` found.

    Attributes
    ----------
    n_components : int
        K, under the null hypothesis.
    statistic : float
        Twice the log-likelihood that a further component gains, over the model's dispersion.
    p_value : float
        The share of all the statistics, this one included, that are at least as large.
    null_statistics : ndarray of shape (n,)
        The statistic of each table simulated from the model.
    """

    n_components: int
    statistic: float
    p_value: float
    null_statistics: Floats = field(repr=False)


def likelihood_ratio_test(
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
    n: int = 199,
    random_state: int | np.random.RandomState | None = 0,
    n_jobs: int | None = None,
) -> LikelihoodRatioTest:
    """Test the model's K components against K + 1.

    The likelihood ratio of two mixtures is not chi-squared, so its law is simulated: responses
    are drawn from the model, with new components for the species, and both mixtures are searched
    for and penalised in each table just as they are in the data.

    Parameters
    ----------
    model : fitted mixture
        The null hypothesis.
    X, y, species, exposure, sample_weight, offset, trials, survey_weight, frequency
        What it was fitted to. ``sample_weight`` and ``frequency`` must hold whole numbers.
    n : int, default=199
        Number of simulated tables. The smallest possible p-value is ``1 / (n + 1)``.
    random_state : int, RandomState or None, default=0
    n_jobs : int, optional
        Workers for joblib. It never changes the result.

    Returns
    -------
    LikelihoodRatioTest

    Warns
    -----
    MixtureWarning
        If survey weights differ. The tables are simulated with the weights as they are, which is
        right only if being sampled did not depend on the response.

    See Also
    --------
    bootstrap : Intervals for the coefficients, at a given K.

    Examples
    --------
    >>> from mixglm import GaussianMixtureRegressor
    >>> from mixglm.datasets import make_species_mixture
    >>> from mixglm.inference import likelihood_ratio_test
    >>> data = make_species_mixture(n_trees=10, random_state=0)  # three groups
    >>> rows = (data.X, data.y, data.species)
    >>> likelihood_ratio_test(GaussianMixtureRegressor(2).fit(*rows), *rows, n=19).p_value
    0.05
    """
    check_replicates(n)
    given = {
        "offset": offset,
        "trials": trials,
        "survey_weight": survey_weight,
        "frequency": frequency,
    }
    rows, response, weight = read_data(model, X, y, species, exposure, sample_weight, **given)
    seed, fit_seed = check_random_state(random_state).randint(2**31 - 1, size=2).tolist()
    k = model.n_components_
    params = model._fitted_params | {"n_components": [k, k + 1]}
    params |= {"random_state": fit_seed, "dispersion": model.dispersion_}
    if weight is not None:  # each repeat of a row needs a response of its own
        refuse_rows(weight % 1 != 0, weight, "To be simulated, sample_weight must be whole numbers")
        repeated = np.repeat(np.arange(len(rows)), weight.astype(int))
        rows, response = rows.take(repeated), response[repeated]
    if rows.frequency is not None:
        rows, response = _one_unit_a_copy(rows, response)
    if rows.survey_weight is not None and np.ptp(rows.survey_weight[rows.survey_weight > 0]):
        warnings.warn(
            "The test simulates responses that are unrelated to the survey weights. If being "
            "sampled depended on the response, it rejects too often: do not trust a small p-value.",
            MixtureWarning,
            stacklevel=2,
        )
    observed = _statistic(model, rows, response, params) / model.dispersion_
    plain = params | {"dispersion": 1.0}
    jobs = (delayed(_replicate)(model, rows, plain, [seed, i]) for i in range(n))
    null = np.array(Parallel(n_jobs)(jobs))
    return LikelihoodRatioTest(k, observed, float(1 + np.sum(null >= observed)) / (n + 1), null)


def _one_unit_a_copy(rows: Rows, response: Floats) -> tuple[Rows, Floats]:
    frequency: Any = rows.frequency
    rows.unit_values("frequency")  # refuses one that differs within a species
    refuse_rows(frequency % 1 != 0, frequency, "To be simulated, frequency must be whole numbers")
    source, copy = repeated_rows(frequency.astype(int))
    unit, names = rows.units()
    species = None if unit is None else pd.Index(unit[source] + copy * len(names))
    return replace(rows.take(source), species=species, frequency=None), response[source]


def _statistic(model: Any, rows: Rows, response: Floats, params: dict[str, Any]) -> float:
    table = model._prepare(rows, response, None, params)[1].fit(None, lambda: None).table
    if len(table) < 2:
        raise ValueError(f"There are too few units for {model.n_components_ + 1} components.")
    return 2 * float(table.log_likelihood[1] - table.log_likelihood[0])


def _replicate(model: Any, rows: Rows, params: dict[str, Any], seed: list[int]) -> float:
    response, _ = model._draw(rows, np.random.default_rng(seed), as_unseen=True)
    return _statistic(model, rows, response, params)
