"""Groups of species for one process, and their regressions: found by a mixture, or given."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

import mixglm
from inhomogeneous._model.parameters import (
    LEAST_GROWTH,
    LEAST_SCALE,
    MIN_EVENTS,
    MIN_INCREMENTS,
    TURNOVER,
)
from mixglm import Distribution

ESTIMATORS: dict[str, dict[str, Any]] = {
    "growth": {
        "gaussian": mixglm.GaussianMixtureRegressor,
        "student_t": mixglm.StudentTMixtureRegressor,
        "gamma": mixglm.GammaMixtureRegressor,
        "tweedie": mixglm.TweedieMixtureRegressor,
    },
    "mortality": {"bernoulli": mixglm.BernoulliMixtureClassifier},
    "recruitment": {
        "poisson": mixglm.PoissonMixtureRegressor,
        "negative_binomial": mixglm.NegativeBinomialMixtureRegressor,
        "zero_inflated_poisson": mixglm.ZeroInflatedPoissonMixtureRegressor,
        "zero_inflated_negative_binomial": mixglm.ZeroInflatedNegativeBinomialMixtureRegressor,
    },
}
PLAIN_FAMILIES = {"growth": "gaussian", "mortality": "bernoulli", "recruitment": "poisson"}
# The least increment that a family can take, in cm/yr; smaller ones are raised to it.
LEAST_INCREMENT = {"gamma": LEAST_GROWTH, "tweedie": 0.0}


@dataclass(frozen=True)
class Observations:
    """The rows of one process: increments in cm/yr, deaths or recruits.

    The exposure is the interval in years, times the area in ha for recruits. ``tree`` numbers the
    stems that have random intercepts, ``fold`` what cross-validation keeps together, and
    ``traits`` has those that predict the groups.
    """

    process: str
    X: np.ndarray
    y: np.ndarray
    species: np.ndarray
    exposure: np.ndarray
    weight: np.ndarray
    tree: np.ndarray | None = None
    fold: np.ndarray | None = None
    traits: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Observations":
        columns = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **{name: each[rows] for name, each in columns.items()})

    def response(self, family: str) -> np.ndarray:
        return np.maximum(self.y, LEAST_INCREMENT.get(family, -np.inf))


@dataclass(frozen=True)
class Grouping:
    """Groups of species for one process, and the regression of each.

    ``coef`` is (K, 1 + p), intercept first, and predicts the link of the mean. ``membership`` has a
    row of K probabilities for each species. ``levels`` and ``level_sds`` have such a row for each
    species with an intercept of its own. ``trait_coef`` is (K, 1 + q), for traits whose missing
    values count as ``trait_means``. Where the fit that found the groups does not predict the
    mean, it is kept as ``likelihood``, to judge rows by.
    """

    coef: np.ndarray
    laws: list[Distribution]
    weights: np.ndarray
    membership: pd.DataFrame
    selection: pd.DataFrame
    dispersion: float = 1.0
    levels: pd.DataFrame | None = None
    level_sds: pd.DataFrame | None = None
    trait_coef: np.ndarray | None = None
    trait_means: np.ndarray | None = None
    likelihood: "Grouping | None" = None

    @property
    def link(self) -> str:
        return self.laws[0].link

    @property
    def labels(self) -> pd.Series:
        """Each species' likeliest group, from 0."""
        return pd.Series(self.membership.to_numpy().argmax(axis=1), self.membership.index)

    def reordered(self, order: np.ndarray) -> "Grouping":
        tables = {
            name: table.iloc[:, order].set_axis(range(len(order)), axis=1)
            for name in ("membership", "levels", "level_sds")
            if (table := getattr(self, name)) is not None
        }
        return replace(
            self,
            coef=self.coef[order],
            laws=[self.laws[k] for k in order],
            weights=self.weights[order],
            trait_coef=None if self.trait_coef is None else self.trait_coef[order],
            likelihood=self.likelihood and self.likelihood.reordered(order),
            **tables,
        )

    def expected(self, eta: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """Return each row's expected response under its linear predictor."""
        return self.laws[0].mean(eta, exposure, 0.0)

    def prior(self, traits: np.ndarray) -> np.ndarray:
        """Return the (n, K) probabilities of species known only by their (n, q) traits."""
        if self.trait_coef is None or self.trait_means is None or not len(traits):
            return np.tile(self.weights, (len(traits), 1))
        filled = np.where(np.isnan(traits), self.trait_means, traits)
        return softmax(self.trait_coef[:, 0] + filled @ self.trait_coef[:, 1:].T, axis=1)

    def own_levels(self, species: Any, group: Any) -> tuple[Any, Any]:
        """Return each species' level in one group or each its own, and the doubt about it."""
        if self.levels is None or self.level_sds is None:
            return 0.0, 0.0
        at = self.levels.index.get_indexer(species)
        unseen = [law.parameters["species_sd"] for law in self.laws]
        levels = np.vstack([self.levels, np.zeros(len(unseen))])
        return levels[at, group], np.vstack([self.level_sds, unseen])[at, group]

    def shifts(self, species: Any, group: Any) -> Any:
        """Return what each species adds to the link of its mean, over the doubt about its level."""
        level, spread = self.own_levels(species, group)
        return level if self.link == "identity" else level + spread**2 / 2


def fit_mixture(
    rows: Observations, candidates: list[int], family: str, **params: Any
) -> tuple[Grouping, list[str]]:
    """Return the best mixture among the candidate numbers of groups, and its warnings."""
    n_species = len(pd.unique(rows.species))
    if min(candidates) > n_species:
        raise ValueError(
            f"{min(candidates)} {rows.process} groups were asked for, but only {n_species} "
            "species or nested groups have the data for it."
        )
    X, columns = _with_roles(rows)
    model = ESTIMATORS[rows.process][family](
        [k for k in candidates if k <= n_species], **scale_floor(rows, family) | columns | params
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mixglm.MixtureWarning)
        # The floor is ours, and on real increments the slowest group usually sits on it.
        warnings.filterwarnings("ignore", "The variance of component")
        # What overlapping groups would add, each species' own departure from its group carries.
        warnings.filterwarnings("ignore", "ICL chose")
        model.fit(X, rows.response(family), rows.species, rows.exposure, rows.weight)
    intercept = model.intercept_ + np.log1p(-getattr(model, "zero_inflation_", 0.0))
    grouping = Grouping(
        np.column_stack([intercept, model.coef_[:, : rows.X.shape[1]]]),
        model.distributions_,
        model.weights_,
        pd.DataFrame(model.responsibilities_, index=model.species_),
        model.selection_.rename(columns={"n_components": "n_groups"}),
        model.dispersion_,
    )
    if model.species_levels:
        levels, sds = (pd.DataFrame(t, model.species_) for t in (model.levels_, model.level_sds_))
        grouping = replace(grouping, levels=levels, level_sds=sds)
    if rows.traits is not None:
        means = pd.DataFrame(rows.traits).groupby(rows.species).first().mean().fillna(0.0)
        coef = np.column_stack([model.trait_intercept_, model.trait_coef_])
        grouping = replace(grouping, trait_coef=coef, trait_means=means.to_numpy())
    return grouping, [f"{rows.process} (components count from 0): {w.message}" for w in caught]


def scale_floor(rows: Observations, family: str) -> dict[str, float]:
    """Return min_scale, the floor on the scale of one year's increment in cm, where it applies.

    Many real increments are exactly zero, so a rare species could take a group of no variance.
    """
    if family not in ("gaussian", "student_t"):
        return {}
    deviations = rows.y - np.average(rows.y, weights=rows.weight * rows.exposure)
    spread = float(np.average(deviations**2 * rows.exposure, weights=rows.weight)) ** 0.5
    return {"min_scale": LEAST_SCALE * max(spread, 1e-4)}


def _with_roles(rows: Observations) -> tuple[np.ndarray, dict[str, Any]]:
    """Return X with the trees, folds and traits after it, and the parameters that say where."""
    # The estimators want at least one column, and give a constant one no coefficient.
    parts = [rows.X if rows.X.shape[1] else np.zeros((len(rows.y), 1))]
    columns: dict[str, Any] = {}
    at = parts[0].shape[1]
    for name, codes in [("tree_column", rows.tree), ("fold_column", rows.fold)]:
        if codes is not None and (name == "tree_column" or np.ptp(codes) > 0):
            parts.append(codes)
            columns[name], at = at, at + 1
    if rows.traits is not None:
        parts.append(rows.traits)
        columns["trait_columns"] = list(range(at, at + rows.traits.shape[1]))
    return np.column_stack(parts) if columns else parts[0], columns


def fit_on_informative(
    rows: Observations, candidates: list[int], family: str, **params: Any
) -> tuple[Grouping, list[str]]:
    """Choose the number of groups on the species that carry information, then fit it to all.

    ICL charges for each species whose group is in doubt. Hundreds of rare species, which no model
    could place, would thus merge groups that the common ones tell apart.
    """
    code = pd.factorize(rows.species)[0]
    if rows.process == "growth":
        is_informative = np.bincount(code) >= MIN_INCREMENTS
    else:
        seen, exposure = np.bincount(code, rows.y), np.bincount(code, rows.exposure)
        is_informative = np.maximum(seen, exposure * seen.sum() / exposure.sum()) >= MIN_EVENTS
    is_choice = len(candidates) > 1 and is_informative.sum() > max(min(candidates), 1)
    # Every species has the same exposure to recruitment, so none is less well known.
    if rows.process == "recruitment" or is_informative.all() or not is_choice:
        return fit_mixture(rows, candidates, family, **params)
    chosen, notes = fit_mixture(rows.take(is_informative[code]), candidates, family, **params)
    params |= {"init": chosen.labels, "dispersion": chosen.dispersion}
    grouping, more = fit_mixture(rows, [len(chosen.coef)], family, **params)
    return replace(grouping, selection=chosen.selection), list(dict.fromkeys(notes + more))


def weak_prior(rows: Observations, abundance: pd.Series) -> tuple[Grouping, list[str]]:
    """Return one group for a process without a single event, and a note.

    Its rate is the mean of a gamma posterior, whose prior is worth one event at the usual turnover.
    """
    species = pd.Index(np.sort(pd.unique(rows.species)))
    if rows.process == "mortality":
        rate = 1 / (rows.exposure.sum() + 1 / TURNOVER)
        level, said = np.log(np.expm1(rate)), f"no natural death. Trees die at {rate:.2%} a year"
    else:
        rate = 1 / (rows.exposure.sum() / len(species) + 1 / (TURNOVER * abundance.sum()))
        level, said = np.log(rate / len(species)), f"no recruit. There are {rate:.2g} a ha and year"
    grouping = Grouping(
        np.r_[level, np.zeros(rows.X.shape[1])][None],
        [Distribution(PLAIN_FAMILIES[rows.process])],
        np.ones(1),
        pd.DataFrame(np.ones((len(species), 1)), species),
        pd.DataFrame(),
    )
    note = (
        f"The census holds {said} by assumption: a weak prior of {TURNOVER:.1%} of the stems a "
        "year, lowered for the time in which none was seen."
    )
    return grouping, [note]


def fit_given_groups(rows: Observations, groups: pd.Series, family: str, **params: Any) -> Grouping:
    """Return the regressions of the groups that ``groups`` gives each species, in sorted order.

    A group with too little data for a regression takes the slopes of all species together, and
    a level of its own that is drawn toward theirs by one observation or one event.
    """
    codes, names = pd.factorize(groups, sort=True)
    return _fit_groups(rows, pd.Series(codes, groups.index), len(names), family, params)


def with_unbiased_mean(grouping: Grouping, rows: Observations, **params: Any) -> Grouping:
    """Return the same groups, with regressions that add up to the observed totals.

    The centre of a Student's t lies below the mean of skewed increments, and the further count
    families discount the large counts that hold most recruits. The plain family then takes over
    within each group. A family that had increments raised predicts too much, by a factor.
    """
    family, labels, n_groups = grouping.laws[0].family, grouping.labels, len(grouping.coef)
    if family == PLAIN_FAMILIES[rows.process]:
        return grouping
    if family not in LEAST_INCREMENT:
        plain = params | {"dispersion": 1.0}
        means = _fit_groups(rows, labels, n_groups, PLAIN_FAMILIES[rows.process], plain)
        own = {name: getattr(means, name) for name in ("coef", "laws", "levels", "level_sds")}
        return replace(grouping, **own, likelihood=grouping)
    coef, of_row = grouping.coef.copy(), labels.reindex(rows.species).to_numpy()
    for k in range(n_groups):
        own_rows = rows.take(np.flatnonzero(of_row == k))
        eta = coef[k, 0] + own_rows.X @ coef[k, 1:] + grouping.shifts(own_rows.species, k)
        years = own_rows.weight * own_rows.exposure
        if len(eta):
            coef[k, 0] += np.log(max(years @ own_rows.y / (years @ np.exp(eta)), 0.01))
    return replace(grouping, coef=coef, likelihood=grouping)


def _fit_groups(
    rows: Observations, labels: pd.Series, n_groups: int, family: str, params: dict[str, Any]
) -> Grouping:
    rows, params = replace(rows, traits=None), scale_floor(rows, family) | params
    of_row = labels.reindex(rows.species).to_numpy()
    pooled, _ = fit_mixture(rows, [1], family, **params)
    coef, fits = np.repeat(pooled.coef, n_groups, axis=0), [pooled] * n_groups
    for k in range(n_groups):
        own = rows.take(np.flatnonzero(of_row == k))
        if _supports_a_regression(own, family):
            fits[k], _ = fit_mixture(own, [1], family, **params)
            coef[k] = fits[k].coef[0]
        elif pooled.levels is None:  # otherwise its species' own levels do the same
            expected = pooled.expected(coef[k, 0] + own.X @ coef[k, 1:], own.exposure)
            coef[k, 0] += _level(own, expected, pooled.link)
    membership = pd.DataFrame(np.eye(n_groups)[labels], index=labels.index)
    laws, weights = [fit.laws[0] for fit in fits], membership.mean().to_numpy()
    grouping = Grouping(coef, laws, weights, membership, pooled.selection[:0])
    if pooled.levels is None:
        return grouping
    levels, sds = np.stack([fit.own_levels(labels.index, 0) for fit in fits], axis=2)
    return replace(
        grouping,
        levels=pd.DataFrame(levels, labels.index),
        level_sds=pd.DataFrame(sds, labels.index),
    )


def _supports_a_regression(rows: Observations, family: str) -> bool:
    if rows.process == "growth":
        has_growth = family not in LEAST_INCREMENT or np.sum(rows.y > 0) >= MIN_EVENTS
        return bool(len(rows.y) >= MIN_INCREMENTS and has_growth)
    has_survivors = rows.process == "recruitment" or np.sum(rows.y == 0) >= MIN_EVENTS
    return bool(rows.y.sum() >= MIN_EVENTS and has_survivors)


def _level(rows: Observations, expected: np.ndarray, link: str) -> float:
    if link == "identity":
        return float(rows.weight @ (rows.y - expected) / (rows.weight.sum() + 1))
    return float(np.log((max(rows.weight @ rows.y, 0) + 1) / (rows.weight @ expected + 1)))
