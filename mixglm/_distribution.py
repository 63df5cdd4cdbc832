"""The law of one component's response, usable without the estimator that fitted it."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp
from scipy.stats import binom

from mixglm._data.building import one_row_a_class
from mixglm._data.design import chunks, sums_by
from mixglm._data.effects import Curve, Predicted, Trees
from mixglm._families import FAMILIES
from mixglm._families.special import log_orderings
from mixglm._typing import Floats, Indices

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(25)
_WEIGHTS /= _WEIGHTS.sum()
_RANGES = {
    "scale": (1e-300, 1e300),
    "df": (1.0, np.inf),
    "power": (1.05, 1.95),
    "overdispersion": (0.0, 1e300),
    "zero_inflation": (0.0, 1 - 1e-12),
    "tree_sd": (0.0, 1e300),
    "species_sd": (0.0, 1e300),
}


class Evidence(NamedTuple):
    """For each species: its log-likelihood, and the posterior mean and spread of its own level."""

    log_likelihood: Floats
    level: Floats
    level_sd: Floats


class Distribution:
    """A family with its parameters: all that is needed to judge responses, given eta.

    Eta is the link of the mean for one unit of exposure, extra zeros included, and the location
    for Student's t. A fitted mixture has one in ``distributions_`` for each component.

    Parameters
    ----------
    family : str
        "gaussian", "student_t", "gamma", "tweedie", "bernoulli", "poisson", "negative_binomial",
        "zero_inflated_poisson" or "zero_inflated_negative_binomial".
    **parameters : float
        Those of scale, df, power, overdispersion and zero_inflation that the family has; and
        optionally species_sd and, for the Gaussian, tree_sd, in the units of eta.

    Attributes
    ----------
    family : str
    parameters : dict
    link : {"identity", "log", "logit"}

    Notes
    -----
    In each method, ``level_sd`` is the standard deviation of what is unknown about each row's
    species' level. It defaults to species_sd, as for a species never seen. A tree's own intercept
    always counts as unknown. With ``trials``, a Bernoulli response counts the events among them.
    """

    def __init__(self, family: str, **parameters: float) -> None:
        if family not in FAMILIES:
            raise ValueError(f"family must be one of {tuple(FAMILIES)}, not {family!r}.")
        kind = FAMILIES[family]
        needed = [each.name for each in fields(kind) if each.name != "scale" or kind.has_scale]
        allowed = {*needed, "species_sd", *["tree_sd"] * kind.is_quadratic}
        if not set(needed) <= parameters.keys() <= allowed:
            raise ValueError(f"{family} takes the parameters {needed}, not {list(parameters)}.")
        for name, value in parameters.items():
            if not _RANGES[name][0] <= value <= _RANGES[name][1]:
                raise ValueError(f"{name}={value!r} is outside {_RANGES[name]}.")
        self.family, self.link = family, kind.link
        self.parameters = {name: float(value) for name, value in parameters.items()}
        self._law = kind(**{name: self.parameters[name] for name in needed})

    def __getstate__(self) -> dict[str, Any]:
        return {"family": self.family, "parameters": self.parameters}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Distribution.__init__(self, state["family"], **state["parameters"])

    def __repr__(self) -> str:
        values = "".join(f", {name}={value:.4g}" for name, value in self.parameters.items())
        return f"Distribution({self.family!r}{values})"

    def mean(self, eta: Floats, exposure: Floats | None = None, level_sd: Any = None) -> Floats:
        """Return the expected response of each row."""
        if self.link == "identity":
            return eta
        return self._average(lambda at: self._law.mean(at, exposure), eta, level_sd)

    def log_density(
        self,
        y: Floats,
        eta: Floats,
        exposure: Floats | None = None,
        level_sd: Any = None,
        *,
        trials: Floats | None = None,
    ) -> Floats:
        """Return the log density, or the log probability, of each row on its own."""
        exposure, spread = self._fold_in(exposure, level_sd, len(y))
        densities = np.empty(len(y))
        for part in chunks(len(y)):
            own = [None if each is None else each[part] for each in (exposure, trials)]
            if spread is None and trials is None:
                densities[part] = self._law.log_density(y[part], eta[part], own[0])
                continue
            alone = np.arange(part.stop - part.start)
            rows, fixed = self._rows(y[part], eta[part], alone, np.ones(len(alone)), *own)
            if spread is None:
                densities[part] = fixed - rows.losses(self._law)
            else:
                densities[part] = fixed + self._integrate(rows, spread[part])
        return densities

    def probabilities(
        self,
        y: Floats,
        eta: Floats,
        exposure: Floats | None = None,
        level_sd: Any = None,
        *,
        trials: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Return the probabilities of a response below y, and of one of at most y."""
        exposure, spread = self._fold_in(exposure, level_sd, len(y))

        def both(at: Floats) -> Floats:
            law = self._law
            if trials is not None:
                return binom.cdf([y - 1, y], trials, law.mean(at, exposure))
            return np.array([law.probability_below(y, at, exposure), law.cdf(y, at, exposure)])

        below, at_most = self._average(both, eta, 0.0 if spread is None else spread)
        return below, at_most

    def evidence(
        self,
        y: Floats,
        eta: Floats,
        species: Indices,
        exposure: Floats | None = None,
        sample_weight: Floats | None = None,
        tree: ArrayLike | None = None,
        *,
        trials: Floats | None = None,
    ) -> Evidence:
        """Return what each species' rows say together, with random intercepts integrated out.

        ``species`` numbers them from 0, and so does ``tree``, with no number in two species.
        """
        law, n_species = self._law, int(species.max(initial=-1)) + 1
        weight = np.ones(len(y)) if sample_weight is None else sample_weight
        if not (self._sd("species_sd") or self._sd("tree_sd")):
            densities = self.log_density(y, eta, exposure, trials=trials)
            total = sums_by(species, weight * densities, n_species)
            return Evidence(total, np.zeros(n_species), np.zeros(n_species))
        order, ratio = np.argsort(species, kind="stable"), self._sd("species_sd") / law.scale
        given = (y, eta, species, weight, exposure, trials)
        rows: list[Any] = [None if each is None else each[order] for each in given]
        predicted, fixed = self._rows(*rows)
        curve = Curve.near_mode(law, predicted, ratio**2)
        if self._sd("tree_sd"):
            precision = weight if exposure is None else weight * exposure
            codes = np.arange(len(y)) if tree is None else np.asarray(tree)
            trees = Trees.of(codes, species, precision, y - eta)
            curve = curve.without_trees(trees, (self._sd("tree_sd") / law.scale) ** 2, law.scale)
        found = curve.integrate(ratio**2, law.scale)
        total = fixed - found.loss / law.scale**2
        # A skewed posterior has its mean beside its mode (Tierney and Kadane 1986).
        variance, from_data = law.scale**2 * found.spread, 1 - found.spread / max(ratio**2, 1e-100)
        lean = curve.with_exact_skew(law, predicted).skew * from_data * variance / 2
        return Evidence(total, found.level - lean, np.sqrt(variance))

    def _rows(
        self, y: Floats, eta: Floats, unit: Indices, weight: Floats, exposure: Any, trials: Any
    ) -> tuple[Predicted, Floats]:
        """Return rows that are sorted by unit, and the part of each unit's density without eta."""
        law, n_units = self._law, int(unit.max(initial=-1)) + 1
        if trials is None:
            fixed = sums_by(unit, weight * (law.constant(y, exposure) - np.log(law.scale)))
            return Predicted(y, eta, exposure, weight, unit, n_units), fixed
        if self.family != "bernoulli":
            raise ValueError(f"trials are for the Bernoulli family, not for {self.family}.")
        fixed = sums_by(unit, weight * log_orderings(y, trials))
        at, classes, counts = one_row_a_class(y, trials)
        exposure = None if exposure is None else exposure[at]
        return Predicted(classes, eta[at], exposure, weight[at] * counts, unit[at], n_units), fixed

    def _sd(self, name: str) -> float:
        return self.parameters.get(name, 0.0)

    def _fold_in(self, exposure: Any, level_sd: Any, n_rows: int) -> tuple[Any, Any]:
        """Return the exposure, and the spread of eta that is left to integrate over, if any."""
        spread = self._sd("species_sd") if level_sd is None else level_sd
        spread = np.broadcast_to(np.hypot(spread, self._sd("tree_sd")), n_rows)
        if not spread.any():
            return exposure, None
        if not self._law.is_quadratic:
            return exposure, spread
        noise = 1.0 if exposure is None else 1 / exposure
        return 1 / (noise + (spread / self._law.scale) ** 2), None

    def _average(self, function: Callable[[Floats], Floats], eta: Floats, spread: Any) -> Floats:
        spread = self._sd("species_sd") if spread is None else spread
        if not np.any(spread):
            return function(eta)
        terms = (w * function(eta + x * spread) for x, w in zip(_NODES, _WEIGHTS, strict=True))
        return sum(terms, np.zeros(1))

    def _integrate(self, rows: Predicted, spread: Floats) -> Floats:
        """Gauss-Hermite quadrature about each row's mode: one row can be sharper than the prior."""
        law, spread = self._law, np.maximum(spread, 1e-100)
        ratio = (spread / law.scale) ** 2
        found = Curve.near_mode(law, rows, ratio).integrate(ratio, law.scale)
        width = law.scale * np.sqrt(found.spread)
        terms = [
            (x**2 - (level / spread) ** 2) / 2 - rows.at(level).losses(law) / law.scale**2
            for x, level in zip(_NODES, found.level + _NODES[:, None] * width, strict=True)
        ]
        total = logsumexp(terms, axis=0, b=_WEIGHTS[:, None])
        return total + np.log(width / spread)
