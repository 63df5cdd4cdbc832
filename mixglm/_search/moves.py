"""Changes to a mixture's posteriors that let EM leave a local optimum."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mixglm._data.sample import Sample
from mixglm._em.on_blocks import BlockEM
from mixglm._em.state import Mixture, posteriors
from mixglm._search.misfit import Misfit
from mixglm._typing import Floats, Indices, Mask

_RARE = 0.1  # of the units; a larger group is found by cutting
_SLIVERS = 16
_SLIVER_SHARES = (0.05, 0.4)  # of a component's units
_MEMBER = 0.01  # units less likely than this to belong have no say in how a component is cut


def whitener(gram: Floats) -> Floats:
    """Return the map that makes the scores of correlated terms independent."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-8 * values.max()
    return vectors[:, kept] / np.sqrt(values[kept])


def splits(
    em: BlockEM, mixture: Mixture, whiten: Floats, rng: np.random.Generator
) -> Iterator[Mixture]:
    """Yield starts with one more component, made by cutting each component in several ways."""
    sample, known = em.problem.sample, em.problem.traits
    for k, membership in enumerate(mixture.membership):
        members = membership > _MEMBER
        if members.sum() < 2:
            continue
        scores = em.scores(mixture.coef[k], mixture.scale[k])
        level, spread = scores[:, :1], scores[:, sample.n_terms :]
        white = _white(sample, scores, membership, whiten)
        traits = np.empty((sample.n_units, 0)) if known is None else known.design[:, 1:]
        traits = traits - membership @ traits / membership.sum()
        seen = {members.tobytes()}
        for side in _cuts(white, np.hstack([level, spread, traits]), sample.copies, rng):
            key = ((side == side[members.argmax()]) & members).tobytes()
            if key not in seen:
                seen.add(key)
                yield divide(mixture, k, side)


def _white(sample: Sample, scores: Floats, membership: Floats, whiten: Floats) -> Floats:
    """Return the members' scores, made independent and alike for long and short units."""
    white = np.hstack([scores[:, : sample.n_terms] @ whiten, scores[:, sample.n_terms :]])
    return white * np.sqrt(membership / sample.unit_rows)[:, None]


def _cuts(white: Floats, plain: Floats, copies: Floats, rng: np.random.Generator) -> Iterator[Mask]:
    """Cut where the units disagree most, by each plain column, round the worst fit, at random."""
    _, directions = np.linalg.eigh(np.einsum("ui,uj->ij", white * copies[:, None], white))
    for direction in directions.T[::-1][:2]:
        yield white @ direction > 0
    yield from plain.T > 0
    misfit = np.einsum("ui,ui->u", white, white)
    yield np.arange(len(white)) == misfit.argmax()
    yield rng.random(len(white)) < 0.5


def slivers(
    em: BlockEM, mixture: Mixture, whiten: Floats, rng: np.random.Generator
) -> Iterator[Mixture]:
    """Yield starts with one more component: a badly fitted unit, and those that err as it does.

    A cut in half misses a small group that overlaps a large one.
    """
    sample, laws = em.problem.sample, (mixture.coef, mixture.scale, mixture.membership)
    white = [
        _white(sample, em.scores(coef, scale), membership, whiten)
        for coef, scale, membership in zip(*laws, strict=True)
    ]
    misfit = np.concatenate([np.einsum("ui,ui->u", each, each) for each in white]).cumsum()
    for at in np.searchsorted(misfit, misfit[-1] * rng.random(_SLIVERS)):
        k, unit = divmod(at, sample.n_units)
        share = np.exp(rng.uniform(*np.log(_SLIVER_SHARES)))
        alike = np.argsort(-white[k] @ white[k][unit], kind="stable")
        side = np.zeros(sample.n_units, dtype=bool)
        side[alike[: max(2, int(share * mixture.membership[k].sum()))]] = True
        yield divide(mixture, k, side)


def divide(mixture: Mixture, k: int, share: Floats | Mask | float) -> Mixture:
    """Return a start in which a new component takes a share of each unit from component k."""
    sources = np.array([*range(mixture.n_components), k])
    membership = mixture.membership.take(sources, 0)
    membership[-1] *= share
    membership[k] -= membership[-1]
    return mixture.restart(membership, sources)


def rescues(sample: Sample, mixture: Mixture) -> Iterator[Mixture]:
    """Yield starts with one more component, made of ever more of the units that are fitted worst.

    No cut finds a rare group of short units: one is too few to fit, and half are too many.
    """
    for worst in Misfit.of(sample, mixture).rankings():
        n_units = _enough(sample, worst)
        while n_units <= _RARE * sample.n_units:
            taken = np.zeros(sample.n_units, dtype=bool)
            taken[worst[:n_units]] = True
            source = (mixture.membership @ taken).argmax()
            membership = np.vstack([mixture.membership * ~taken, taken])
            yield mixture.restart(membership, np.r_[: mixture.n_components, source])
            n_units *= 3


def seeded(sample: Sample, n_components: int, rng: np.random.Generator) -> Floats:
    """Return posteriors that give each component a few random units, and leave out the rest.

    Large random parts would all be alike, and so would the fits that start from them.
    """
    membership = np.zeros((n_components, sample.n_units))
    for k, units in enumerate(np.array_split(rng.permutation(sample.n_units), n_components)):
        membership[k, units[: _enough(sample, units)]] = 1
    return membership


def _enough(sample: Sample, units: Indices) -> int:
    """Return how many of the first units it takes to fit a component."""
    needed = 2 * (sample.n_terms + 1)
    return 1 + int(np.searchsorted(np.cumsum(sample.unit_rows[units]), needed))


def merges(em: BlockEM, mixture: Mixture) -> Iterator[Mixture]:
    """Yield starts with one component fewer: its units join the others that suit them best."""
    log_densities = em.log_densities(mixture)
    for k in range(mixture.n_components):
        others = np.arange(mixture.n_components) != k
        membership, _ = posteriors(log_densities[others], mixture.log_weights[others])
        yield mixture.restart(membership, np.flatnonzero(others))


def reassignments(em: BlockEM, mixture: Mixture) -> Iterator[Mixture]:
    """Yield starts with one unit moved to its second-best component.

    A large unit pulls its component toward itself, so an E-step alone never lets it go.
    """
    sizes = mixture.membership * em.problem.sample.unit_sizes
    home, units = mixture.membership.argmax(axis=0), np.arange(sizes.shape[1])
    leverage = sizes[home, units] / sizes.sum(axis=1)[home]
    log_densities = em.log_densities(mixture)
    log_densities[home, units] = -np.inf
    for unit in np.argsort(-leverage, kind="stable")[: 3 * mixture.n_components]:
        if 0.02 < leverage[unit] < 0.999:
            membership = mixture.membership.copy()
            membership[:, unit] = 0
            membership[log_densities[:, unit].argmax(), unit] = 1
            yield mixture.restart(membership)


def second_thoughts(sample: Sample, mixture: Mixture, n_terms: int) -> Iterator[Mixture]:
    """Yield the mixture with one unit in its second-best component, for a fit with more terms.

    By pulling on so many coefficients, a unit could gain more there than it now loses.
    """
    units, (second, home) = np.arange(sample.n_units), mixture.membership.argsort(axis=0)[-2:]
    pull = sample.unit_rows * n_terms / np.maximum(mixture.sizes(sample), 1)[second]
    promise = np.log(mixture.membership[second, units] + 1e-300) + pull
    promise[pull < 1] = -np.inf  # EM itself moves a unit that pulls so little
    for unit in np.argsort(-promise, kind="stable")[: mixture.n_components]:
        if promise[unit] > 0:
            membership = mixture.membership.copy()
            membership[[home[unit], second[unit]], unit] = 0, 1
            yield replace(mixture, membership=membership)


def shake(mixture: Mixture, rng: np.random.Generator) -> Mixture:
    """Return a start with some of the units, from a tenth to all of them, placed at random."""
    n_components, n_units = mixture.membership.shape
    moved = rng.random(n_units) < rng.uniform(0.1, 1)
    anywhere = np.eye(n_components)[:, rng.integers(n_components, size=n_units)]
    return mixture.restart(np.where(moved, anywhere, mixture.membership))
