"""Refits on resampled data, with their components matched to the original's."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone
from sklearn.utils import check_random_state

from mixglm._estimators.diagnostics import MixtureWarning
from mixglm._estimators.fitted import Posteriors
from mixglm._estimators.inputs import check_labels, check_level
from mixglm._estimators.rows import Rows, repeated_rows
from mixglm._typing import Floats, Indices
from mixglm.inference._checks import check_replicates, read_data

_MIN_CLUSTERS = 5
_MISPLACED = 0.002  # the expected share of rows in the wrong component that does no harm


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """What `bootstrap` found.

    Attributes
    ----------
    coefs : ndarray of shape (n, K, 1 + p)
        Each replicate's intercepts and slopes, in the order of the model's components.
    labels : ndarray of shape (n, S)
        Each species' likeliest component; -1 where none of its rows was drawn.
    """

    coefs: Floats
    labels: Indices
    _terms: pd.DataFrame
    _members: pd.DataFrame

    def coef_table(self, level: float = 0.95) -> pd.DataFrame:
        """Return one row for each component and term, selected or not.

        Returns
        -------
        DataFrame
            ``component``, ``term``, the model's ``coef``, the replicates' ``std_error``, their
            percentiles ``lower`` and ``upper`` (zeros included), and the ``frequency`` with which
            the term was selected.
        """
        check_level(level)
        draws = self.coefs.reshape(len(self.coefs), -1)
        # These plotting positions keep the coverage right when the replicates are few.
        lower, upper = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], 0, method="weibull")
        return self._terms.assign(
            std_error=draws.std(axis=0, ddof=1),
            lower=lower,
            upper=upper,
            frequency=np.mean(draws != 0, axis=0),
        )

    def membership_table(self) -> pd.DataFrame:
        """Return one row a species.

        Returns
        -------
        DataFrame
            ``species``, its ``component`` and the ``probability`` of that under the model, and its
            ``stability``: the share of the replicates that hold it which agree.
        """
        agree = np.sum(self.labels == self._members["component"].to_numpy(), axis=0)
        drawn = np.sum(self.labels >= 0, axis=0)
        return self._members.assign(stability=agree / np.where(drawn, drawn, np.nan))


def bootstrap(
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
    n: int = 200,
    by: str | ArrayLike = "auto",
    random_state: int | np.random.RandomState | None = 0,
    n_jobs: int | None = None,
) -> Bootstrap:
    """Refit the model to resampled data. Groups and covariates are chosen afresh, but not K.

    Parameters
    ----------
    model : fitted mixture
    X, y, species, exposure, sample_weight, offset, trials, survey_weight, frequency
        What it was fitted to.
    n : int, default=200
        Number of replicates.
    by : "auto", "rows", "species" or array of shape (n_rows,), default="auto"
        What is drawn with replacement; an array names each row's tree or plot. "auto" takes whole
        species if the model has random effects of species, survey weights or frequencies;
        else its ``fold_column``;
        else species if their components are in doubt; else its ``tree_column``, or rows. With whole
        species drawn, each keeps its data, so its stability reflects only the doubt about the
        components.
    random_state : int, RandomState or None, default=0
    n_jobs : int, optional
        Workers for joblib. It never changes the result.

    Returns
    -------
    Bootstrap
    """
    check_replicates(n)
    given = {
        "offset": offset,
        "trials": trials,
        "survey_weight": survey_weight,
        "frequency": frequency,
    }
    rows, response, weight = read_data(model, X, y, species, exposure, sample_weight, **given)
    weight = np.ones(len(rows)) if weight is None else weight
    if rows.species is None and rows.frequency is not None:  # the same thing, for single rows
        weight, rows = weight * rows.frequency, replace(rows, frequency=None)
    found = model._weigh_evidence(rows, response, weight)
    by_species = isinstance(by, str) and (
        by == "species" or (by == "auto" and _needs_whole_species(model, rows, found))
    )
    if rows.frequency is not None and not by_species:
        raise ValueError("With frequency, whole species are drawn: leave by as 'auto'.")
    data = _Data(rows, response, weight, _clusters(rows, by, by_species), by_species)
    seed, fit_seed = check_random_state(random_state).randint(2**31 - 1, size=2).tolist()
    fixed = {"dispersion": model.dispersion_, "random_state": fit_seed, "n_jobs": None}
    blank = clone(model).set_params(**model._fitted_params | fixed | {"verbose": False})
    jobs = (
        delayed(_replicate)(blank, model._layout, data, found.membership, [seed, i])
        for i in range(n)
    )
    results = Parallel(n_jobs)(jobs)
    fits = [each for each in results if not isinstance(each, str)]
    if len(fits) < n:
        cause = next(each for each in results if isinstance(each, str))
        message = (
            f"{n - len(fits)} of {n} replicates could not be fitted, and are left out: {cause}"
        )
        if len(fits) < max(2, n / 2):
            raise ValueError(message)
        warnings.warn(message, MixtureWarning, stacklevel=2)
    members = {
        "species": found.units,
        "component": found.membership.argmax(axis=0),
        "probability": found.membership.max(axis=0),
    }
    coefs, labels = map(np.array, zip(*fits, strict=True))
    terms = model.coef_table()[["component", "term", "coef"]]
    return Bootstrap(coefs, labels, terms, pd.DataFrame(members))


def _needs_whole_species(model: Any, rows: Rows, found: Posteriors) -> bool:
    """A species whose rows are drawn again repeats some, and seems surer of its component.

    That biases the fit unless it was sure already. But drawing species can lose a small component.
    """
    if rows.species is None:
        return False
    if hasattr(model, "levels_") or rows.survey_weight is not None or rows.frequency is not None:
        return True
    doubt = np.average(1 - found.membership.max(axis=0), weights=found.unit_rows)
    has_enough = found.membership.sum(axis=1).min() >= _MIN_CLUSTERS
    return rows.fold is None and bool(has_enough and doubt > _MISPLACED)


@dataclass(frozen=True)
class _Data:
    rows: Rows
    response: Floats
    weight: Floats
    cluster: Indices | None
    by_species: bool

    def resampled(self, rng: np.random.Generator) -> tuple[Rows, Floats, Floats]:
        """Return a replicate whose species are numbers, and whose copies of a row share a fold."""
        rows, (unit, _) = self.rows, self.rows.units()
        rows = replace(rows, species=None if unit is None else pd.Index(unit))
        if (frequency := self.rows.unit_values("frequency")) is not None:
            return (
                replace(rows, frequency=_redrawn(frequency, rng)[unit]),
                self.response,
                self.weight,
            )
        if self.cluster is None:
            fold = np.arange(len(rows)) if rows.fold is None else rows.fold
            return replace(rows, fold=fold), self.response, _redrawn(self.weight, rng)
        n_clusters = self.cluster.max() + 1
        counts = rng.multinomial(n_clusters, np.full(n_clusters, 1 / n_clusters))[self.cluster]
        if unit is None:
            return replace(rows, fold=self.cluster), self.response, counts * self.weight
        source, copy = repeated_rows(counts)
        tree = rows.trees()
        drawn = replace(
            rows.take(source),
            species=pd.Index(unit[source] + self.by_species * copy * (unit.max() + 1)),
            tree=None if tree is None else tree[source] + copy * (tree.max() + 1),
            fold=self.cluster[source],
        )
        return drawn, self.response[source], self.weight[source]


def _redrawn(counts: Floats, rng: np.random.Generator) -> Floats:
    total = counts.sum()
    drawn = rng.multinomial(max(round(total), np.count_nonzero(counts)), counts / total)
    return drawn * (total / drawn.sum())


def _clusters(rows: Rows, by: Any, by_species: bool) -> Indices | None:
    if not isinstance(by, str):
        codes = pd.factorize(check_labels(by, len(rows), "by"), sort=True)[0]
    elif by not in ("auto", "rows", "species"):
        raise ValueError(
            f"by must be 'auto', 'rows', 'species' or a label for each row, not {by!r}."
        )
    elif by_species:
        codes = rows.units()[0]
    elif by == "rows":
        codes = None
    else:
        codes = rows.trees() if rows.fold is None else rows.clusters()
    if codes is not None and codes.max() + 1 < _MIN_CLUSTERS and rows.frequency is None:
        raise ValueError(
            f"{codes.max() + 1} clusters are too few to resample; it takes {_MIN_CLUSTERS}."
        )
    return codes


def _replicate(
    blank: Any, layout: Any, data: _Data, original: Floats, seed: list[int]
) -> tuple[Floats, Indices] | str:
    """Return the aligned coefficients and labels of one refit, or why there is none."""
    fit = clone(blank)
    fit._layout = layout
    try:
        fit._fit_rows(*data.resampled(np.random.default_rng(seed)))
    except ValueError as error:
        return str(error)
    membership = fit._weigh_evidence(data.rows, data.response, data.weight).membership
    overlap, pinned = original @ membership.T, list(fit.zeros or ())
    overlap[pinned, pinned] += overlap.sum()  # components with zeros keep their numbers
    _, order = linear_sum_assignment(overlap, maximize=True)
    labels = membership[order].argmax(axis=0)
    if not data.by_species:
        drawn = fit._unit_sizes > 0
        labels = np.full_like(labels, -1)
        labels[fit.species_[drawn]] = np.argsort(order)[fit.labels_[drawn]]
    return np.column_stack([fit.intercept_, fit.coef_])[order], labels
