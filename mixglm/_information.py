"""The observed information of a mixture, by Louis' (1982) identity.

It is what the data would tell if each unit's component were known, less the variance of the
score over the posteriors.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from mixglm._data.component import NEGLIGIBLE
from mixglm._data.sample import Sample
from mixglm._em.shapes import STEP, Coordinates
from mixglm._em.state import Mixture, Problem
from mixglm._typing import Floats, Indices, Mask

_COEF_STEP = 3e-3  # in the sample's unit of eta
_FLAT = 1e-8  # an eigenvalue of the scaled information below which nothing is known


@dataclass(frozen=True)
class Part:
    """One component's parameters: its selected coefficients, then its free coordinates."""

    terms: Indices
    coordinates: Coordinates
    point: Floats
    sample: Sample  # with only those terms, and only the units in ``near``
    near: Mask

    @classmethod
    def of(cls, problem: Problem, mixture: Mixture, k: int) -> "Part":
        terms = np.flatnonzero(np.isfinite(mixture.thresholds[k]))
        near = mixture.membership[k] > NEGLIGIBLE
        near[mixture.membership[k].argmax()] = True
        sample = mixture.view(problem.sample.subset(near, terms), k)
        coordinates = Coordinates.of(sample, problem.min_scale)
        return cls(
            terms, coordinates, np.r_[mixture.coef[k, terms], coordinates.start], sample, near
        )

    def scores(self, point: Floats, with_shapes: bool = True) -> Floats:
        """Return the gradient of each near unit's log density."""
        coef, free = np.split(point, [len(self.terms)])
        view = self.sample.at(*self.coordinates.decode(free))
        everyone = np.ones(view.n_units, dtype=bool)
        columns = [view.unit_descents(coef, everyone) / view.family.scale**2]
        if with_shapes and len(free):
            profile, decode = view.profile(coef, everyone), self.coordinates.decode
            for step in STEP * np.eye(len(free)):
                rise = profile(*decode(free + step), 0.0) - profile(*decode(free - step), 0.0)
                columns.append(rise / (2 * STEP))
        return np.column_stack(columns)

    def information(self, weight: Floats) -> Floats:
        """Return minus the Hessian of the weighted log densities, by differences of the scores."""
        size = len(self.point)
        upper = np.zeros((size, size))
        for j, direction in enumerate(np.eye(size)):
            is_shape = j >= len(self.terms)
            step = 3 * STEP if is_shape else _COEF_STEP * self.sample.eta_unit
            down, up = (self.scores(self.point + s * direction, is_shape) for s in (-step, step))
            upper[: j + 1, j] = (weight @ (down - up))[: j + 1] / (2 * step)
        return upper + np.triu(upper, 1).T


@dataclass(frozen=True)
class Information:
    """That on the parts' parameters, end to end, and then on the prior's.

    ``ties`` maps the free parameters to all of them. ``scores`` has a row for each unit.
    """

    total: Floats
    parts: list[Part]
    ties: Floats
    scores: Floats
    weight_slopes: Floats  # the derivatives of the mean mixing weights in the prior's parameters
    on_prior: Floats  # the information on those, if each unit's component were known

    @classmethod
    def of(cls, problem: Problem, mixture: Mixture) -> "Information":
        parts = [Part.of(problem, mixture, k) for k in range(mixture.n_components)]
        total, scores, weight_slopes, on_prior = _louis(problem, mixture, parts)
        return cls(total, parts, _ties(problem, parts, len(total)), scores, weight_slopes, on_prior)

    def variances(self, contrasts: Floats) -> tuple[Floats, Floats]:
        """Return that of each row's combination of the parameters; NaN if nothing fixes it.

        Beside them are the contrasts times the inverse of the information.
        """
        total = self.ties.T @ self.total @ self.ties
        # A direction with hardly any information is left unscaled, so that it still counts as flat.
        size = np.sqrt(np.maximum(np.abs(np.diag(total)), 1e-2))
        values, vectors = np.linalg.eigh(total / size / size[:, None])
        directions, is_flat = self.ties / size @ vectors, values < _FLAT
        loadings = contrasts @ directions
        lost = np.sum(loadings[:, is_flat] ** 2, axis=1) > 1e-4 * np.sum(loadings**2, axis=1)
        solved = loadings[:, ~is_flat] / values[~is_flat] @ directions[:, ~is_flat].T
        return np.where(lost, np.nan, np.sum(solved * contrasts, axis=1)), solved

    def by_unit(self, direction: Floats, problem: Problem, mixture: Mixture) -> Floats:
        """Return each unit's information along a direction, as if its component were known."""
        prior, scores = _prior_scores(problem, mixture)
        along = scores @ direction[len(direction) - len(self.on_prior) :]
        total, start = np.sum(prior.T * along**2, axis=0), 0
        for part, membership in zip(self.parts, mixture.membership, strict=True):
            own = direction[start : start + len(part.terms)]
            start += len(part.point)
            if size := np.abs(own).max() / (_COEF_STEP * part.sample.eta_unit):
                step = np.pad(own / size, (0, len(part.point) - len(own)))
                down, up = (part.scores(part.point + each, False) for each in (-step, step))
                total[part.near] += membership[part.near] * ((down - up) @ own) * size / 2
        return np.maximum(total, 0)


def logit_contrasts(n_components: int) -> Floats:
    """Return K - 1 orthonormal columns that span the logits, which add up to zero."""
    return np.linalg.eigh(np.eye(n_components) - 1 / n_components)[1][:, 1:]


def _ties(problem: Problem, parts: list[Part], size: int) -> Floats:
    source, at = np.arange(size), 0
    first: dict[int | str, int] = {}
    tied: list = [] if problem.shared is None else np.flatnonzero(problem.shared).tolist()
    tied += problem.tied_shapes
    for part in parts:
        for name in [*part.terms.tolist(), *part.coordinates.names]:
            source[at] = first.setdefault(name, at) if name in tied else at
            at += 1
    return (source[:, None] == np.unique(source)) * 1.0


def _prior_scores(problem: Problem, mixture: Mixture) -> tuple[Floats, Floats]:
    """Return the (units, K) priors, and the (K, units, parameters) gradients of their logs."""
    traits, n_units = problem.traits, problem.sample.n_units
    design = np.ones((n_units, 1)) if traits is None else traits.design
    prior = np.exp(np.broadcast_to(mixture.log_weights, mixture.membership.shape)).T
    contrasts = logit_contrasts(mixture.n_components)
    scores = np.einsum("kuc,uj->kucj", contrasts[:, None] - prior @ contrasts, design)
    return prior, scores.reshape(mixture.n_components, n_units, -1)


def _louis(problem: Problem, mixture: Mixture, parts: list[Part]) -> tuple[Floats, ...]:
    """Return the information, each unit's score, and what `Information` keeps of the prior."""
    sample, traits, n_components = problem.sample, problem.traits, mixture.n_components
    weights = mixture.membership * sample.copies
    prior, prior_scores = _prior_scores(problem, mixture)
    ridge = np.tile(0.0 if traits is None else traits.precision, n_components - 1)
    on_prior = np.diag(ridge) + sum(
        (score.T * (prior[:, k] * sample.copies)) @ score for k, score in enumerate(prior_scores)
    )
    known = [
        part.information(weight[part.near]) for part, weight in zip(parts, weights, strict=True)
    ]
    total = block_diag(*known, on_prior)

    mean, start = np.zeros((sample.n_units, len(total))), 0
    for k, part in enumerate(parts):
        own = np.r_[start : start + len(part.point), len(total) - len(ridge) : len(total)]
        score = np.hstack([part.scores(part.point), prior_scores[k][part.near]])
        total[np.ix_(own, own)] -= (score.T * weights[k, part.near]) @ score
        mean[np.ix_(part.near, own)] += score * mixture.membership[k, part.near, None]
        start += len(part.point)
    shares = prior.T * (sample.copies / sample.copies.sum())
    weight_slopes = np.einsum("ku,kuj->kj", shares, prior_scores)
    return total + (mean.T * sample.copies) @ mean, mean, weight_slopes, on_prior
