"""A model refitted without its penalty, and the errors and intervals that follow."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, logit
from scipy.stats import t as student

from mixglm._em.engines import best_engine
from mixglm._em.on_rows import ExtrapolatingEM
from mixglm._em.state import Mixture, Problem
from mixglm._estimators.training import Training
from mixglm._information import Information, logit_contrasts
from mixglm._search.sketch import ROWS_PER_TERM
from mixglm._typing import Floats, Indices, Mask

_MAX_RESTORED = 300  # slopes; the information on more takes minutes
_FEW_DEGREES = 4  # of freedom, below which no correction for few units holds (Tipton 2015)


class Errors(NamedTuple):
    """Standard errors. Estimates over ``stretch`` times their error follow Student's t."""

    value: Floats
    degrees: Floats
    stretch: Floats | float = 1.0


@dataclass(frozen=True)
class Refit:
    """The maximum of the likelihood near a model, with the information there.

    ``doubts`` gathers what a reader of its tables has to be told.
    """

    model: Any
    training: Training
    problem: Problem
    mixture: Mixture
    information: Information
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, model: Any, training: Training, problem: Problem, restores: bool = True) -> "Refit":
        """With ``restores``, the terms that the lasso dropped are fitted too."""
        unbound = replace(problem.newton, signs=np.zeros(training.sample.n_terms))
        problem, doubts = replace(problem, newton=unbound), []
        start = _start(model, training, problem)
        if restores and training.constraints.penalised.any():
            fitted, short = _restored_terms(training, start)
            start = replace(start, thresholds=np.where(fitted, 0.0, np.inf))
            if short:
                doubts.append(
                    f"Components {short} have too few rows, or too many columns, to refit the "
                    "terms that the lasso dropped. Their intervals take the selection as known, "
                    "and can be far too narrow, unless these rows are new to the model."
                )
        mixture = best_engine(problem, start.n_components).resume(start, model.max_iter, model.tol)
        return cls(model, training, problem, mixture, Information.of(problem, mixture), doubts)

    def coefficients(self, level: float, with_dropped: bool) -> pd.DataFrame:
        """Return a row for each term that was selected, or for each that was refitted."""
        training, mixture, table = self.training, self.mixture, self.model.coef_table()
        intercept, slopes = training.scaling.restore(mixture.coef)
        extra_zeros = dict(zip(training.sample.shape, mixture.shape.T, strict=True))
        intercept += training.level - np.log1p(-extra_zeros.get("zero_inflation", 0.0))
        listed = np.isfinite(mixture.thresholds)
        if not with_dropped:
            listed &= table["selected"].to_numpy().reshape(listed.shape)
        contrasts = np.vstack([*self._to_units_of_x(listed)])
        variances, solved = self.information.variances(contrasts)
        if training.sample.stands_for is not None:
            errors = self._sandwich(variances, solved)
        elif self.model.dispersion == "auto" and training.has_species:
            errors = self._dispersed(variances, solved, np.nonzero(listed)[1])
        else:
            degrees, stretch = (each[listed] for each in self._degrees())
            errors = Errors(np.sqrt(self.model.dispersion_ * variances), degrees, stretch)
        table = table.loc[listed.ravel(), ["component", "term", "coef"]].reset_index(drop=True)
        return self._with_intervals(table, np.c_[intercept, slopes][listed], errors, level)

    def weights(self, level: float) -> pd.DataFrame:
        model, mixture = self.model, self.mixture
        table = pd.DataFrame({"component": range(model.n_components_), "weight": model.weights_})
        if model.n_components_ == 1:
            return table.assign(refit=1.0, std_error=0.0, lower=1.0, upper=1.0)
        priors = np.broadcast_to(np.exp(mixture.log_weights), mixture.membership.shape)
        refit = np.average(priors, 1, self.training.sample.copies).clip(1e-15, 1 - 1e-15)
        errors = self._prior_errors(self.information.weight_slopes)
        of_logit = errors._replace(value=errors.value / (refit * (1 - refit)))
        ends = self._with_intervals(table, logit(refit), of_logit, level)
        return table.assign(refit=refit, std_error=errors.value, **expit(ends[["lower", "upper"]]))

    def traits(self, level: float, reference: int | None) -> pd.DataFrame:
        model = self.model
        if self.mixture.trait_coef is None:
            raise ValueError("The model has no traits: fit it with trait_columns.")
        components, against = np.arange(model.n_components_), np.eye(model.n_components_)
        if reference is not None:
            if reference not in components:
                raise ValueError(
                    f"reference must be one of {components.tolist()}, not {reference!r}."
                )
            against[:, reference] -= 1
            components, against = np.delete(components, reference), np.delete(against, reference, 0)
        terms, to_units = ["intercept", *model.trait_names_], self.training.trait_scaling.jacobian()
        slopes: Any = np.kron(against @ logit_contrasts(model.n_components_), to_units)
        table = pd.DataFrame(
            {
                "component": np.repeat(components, len(terms)),
                "term": terms * len(components),
                "coef": np.ravel(against @ np.c_[model.trait_intercept_, model.trait_coef_]),
            }
        )
        refit = np.ravel(against @ self.mixture.trait_coef @ to_units.T)
        return self._with_intervals(table, refit, self._prior_errors(slopes), level)

    def _to_units_of_x(self, listed: Mask) -> Iterator[Floats]:
        """Yield the derivatives of each component's listed coefficients in all the parameters."""
        start = 0
        for part, own in zip(self.information.parts, listed, strict=True):
            jacobian = np.zeros((own.sum(), len(self.information.total)))
            stop = start + len(part.terms)
            jacobian[:, start:stop] = self.training.scaling.jacobian(part.terms)[own]
            if "zero_inflation" in part.coordinates.names:
                at = len(part.terms) + part.coordinates.names.index("zero_inflation")
                jacobian[0, start + at] = 2 * np.tanh(part.point[at])  # of -log(1 - tanh(a)**2)
            start += len(part.point)
            yield jacobian

    def _degrees(self) -> tuple[Floats, Floats]:
        """Return (K, terms) degrees of freedom, and the factors that make variances unbiased.

        A scale is estimated from a component's rows, and a random effect's spread from its units.
        """
        sample, mixture, training = self.problem.sample, self.mixture, self.training
        counts, spent = np.full(mixture.coef.shape, np.inf), np.ones(mixture.coef.shape)
        if sample.family.has_scale:
            counts[:] = mixture.sizes(sample)[:, None]
            spent[:] = np.isfinite(mixture.thresholds).sum(axis=1, keepdims=True)
        pooled = training.constraints.shared | self.problem.equal_scales
        if hasattr(self.model, "levels_"):
            by_unit = [0, *(j + 1 for j in training.random_slopes)]
            counts[:, by_unit], spent[:, by_unit] = (
                (mixture.membership @ sample.repeats)[:, None],
                1,
            )
            is_common = len(self.problem.tied_shapes) > 1
            pooled[by_unit] = training.constraints.shared[by_unit] | is_common
        counts[:, pooled], spent[:, pooled] = counts[:, pooled].sum(0), spent[:, pooled].sum(0)
        return counts - spent, np.maximum(1 - spent / counts, 1e-12) ** -0.5

    def _sandwich(self, variances: Floats, solved: Floats) -> Errors:
        """Return errors from the spread of the units' scores, after Bell and McCaffrey (2002).

        The fit takes up some of each unit's score, and all of it if the unit stands alone. The
        share that is left, and the degrees of freedom, are those of a weighted mean whose units
        have the information that these have on the estimate.
        """
        sample, information = self.problem.sample, self.information
        repeats: Any = sample.repeats
        weight = sample.copies / repeats
        seen, left, degrees = np.empty((3, len(solved)))
        for i, direction in enumerate(solved):
            seen[i] = repeats @ (weight * (information.scores @ direction)) ** 2
            pull = weight * information.by_unit(direction, self.problem, self.mixture)
            leverage, share = (each / max(each @ repeats, 1e-300) for each in (pull, weight * pull))
            left[i] = max(repeats @ (share * (1 - 2 * leverage) + leverage**2), 1e-12)
            degrees[i] = 1 / max(repeats @ share**2, 1e-300) - 1
        return Errors(np.where(np.isnan(variances), np.nan, np.sqrt(seen / left)), degrees)

    def _dispersed(self, variances: Floats, solved: Floats, terms: Indices) -> Errors:
        """Give each term its own dispersion, pooled over the components.

        Dependent rows blur an intercept far more than a slope, so no one factor suits both.
        """
        own = self._sandwich(variances, solved)
        degrees = np.where(np.isnan(variances), 0.0, np.maximum(own.degrees, 0))
        total = np.bincount(terms, degrees)[terms]
        sums = np.bincount(terms, degrees * np.nan_to_num(own.value**2 / variances))[terms]
        errors = np.sqrt(variances * sums / np.maximum(total, 1e-300))
        return Errors(errors, np.where(self.training.constraints.shared[terms], degrees, total))

    def _prior_errors(self, slopes: Floats) -> Errors:
        """Return the errors of functions of the prior's parameters, from their derivatives."""
        others = len(self.information.total) - slopes.shape[1]
        variances, solved = self.information.variances(np.pad(slopes, [(0, 0), (others, 0)]))
        if self.training.sample.stands_for is not None:
            return self._sandwich(variances, solved)
        # Dispersed rows add to the doubt about the units' components, but units stay independent.
        of_units = np.sum(slopes @ np.linalg.pinv(self.information.on_prior) * slopes, axis=1)
        variances += (self.model.dispersion_ - 1) * np.maximum(variances - of_units, 0)
        return Errors(np.sqrt(variances), np.full(len(slopes), np.inf))

    def _with_intervals(self, table: Any, refit: Floats, errors: Errors, level: float) -> Any:
        is_lost, is_thin = np.isnan(errors.value), errors.degrees < _FEW_DEGREES
        if is_lost.any():
            first = table[is_lost].to_dict("records")[0]
            self.doubts.append(
                f"The data do not fix {is_lost.sum()} coefficients, such as "
                f"{first.get('term', 'weight')!r} in component {first['component']}: look for "
                "collinear columns or surplus components."
            )
        for k in np.unique(table["component"][is_thin]):
            self.doubts.append(
                f"Component {k} has too few units for its standard errors and intervals to hold."
            )
        error = np.where(errors.degrees < 1.5, np.nan, errors.value)  # two units show no spread
        spread, law = error * errors.stretch, student(np.maximum(errors.degrees, 1))
        reach = law.ppf(0.5 + level / 2) * spread
        table = table.assign(refit=refit, std_error=error, lower=refit - reach, upper=refit + reach)
        with np.errstate(divide="ignore", invalid="ignore"):  # one component has no logits to test
            return table.assign(z=refit / error, p_value=2 * law.sf(np.abs(refit) / spread))


def _start(model: Any, training: Training, problem: Problem) -> Mixture:
    """Return the model in the training's own units, with its zeros held there."""
    constant = model.intercept_ + model._log_counted_share - training.level
    coef = training.scaling.standardised(constant, model.coef_)
    thresholds = np.insert(np.where(coef[:, 1:] == 0, np.inf, 0.0), 0, 0.0, axis=1)
    laws = [each.parameters for each in model.distributions_]
    scale = np.array([each.get("scale", 1.0) for each in laws])
    if training.effect_scaling is None:
        shape = np.array([[each[name] for name in training.sample.shape] for each in laws])
    else:
        change = np.linalg.solve(training.effect_scaling.jacobian(), model._slopes.basis)
        upper: Any = np.linalg.qr((change @ model._slopes.factors).transpose(0, 2, 1), mode="r")
        shape = upper.transpose(0, 2, 1)[:, np.tri(len(change), dtype=bool)]
    start = Mixture(coef, scale, shape, model.weights_, np.empty(0), thresholds)
    if problem.traits is not None:
        effects = training.trait_scaling.standardised(model.trait_intercept_, model.trait_coef_)
        start = problem.with_trait_coef(start, effects)
    return replace(ExtrapolatingEM(problem).evaluate(start), converged=False)


def _restored_terms(training: Training, start: Mixture) -> tuple[Mask, list[int]]:
    """Return the (K, terms) to refit, and the components that must keep to the selected ones."""
    sample, constraints = training.sample, training.constraints
    selected, home = np.isfinite(start.thresholds), start.membership.argmax(axis=0)
    is_dropped = ~selected & np.r_[True, training.scaling.factor > 0]
    is_dropped[: len(constraints.zeros)] &= ~constraints.zeros
    is_short = start.sizes(sample) < ROWS_PER_TERM * (selected | is_dropped).sum(axis=1)
    is_short |= sample.n_terms - 1 > _MAX_RESTORED
    fitted = selected.copy()
    for k in np.flatnonzero(~is_short & is_dropped.any(axis=1)):
        columns = sample.matrix[sample.rows_of(home == k)]
        gram = columns.T @ columns
        gram = gram.toarray() if sparse.issparse(gram) else gram
        fitted[k] |= _independent(gram, selected[k], is_dropped[k])
    fitted[:, constraints.shared] = fitted[:, constraints.shared].any(axis=0)
    return fitted, np.flatnonzero(is_short & is_dropped.any(axis=1)).tolist()


def _independent(gram: Floats, selected: Mask, offered: Mask) -> Mask:
    """Return the offered terms that add something to the selected ones, and to one another."""
    sizes, adds = np.diag(gram).copy(), np.zeros(len(gram), dtype=bool)
    for j in np.r_[np.flatnonzero(selected), np.flatnonzero(offered)]:
        if gram[j, j] > 1e-8 * sizes[j]:
            gram, adds[j] = gram - np.outer(gram[j], gram[j] / gram[j, j]), True
    return adds & offered
