"""Choose the fastest EM whose memory stays in proportion to the design matrix."""

from mixglm._data.blocks import block_size
from mixglm._data.sample import Sample
from mixglm._em.joint import block_em
from mixglm._em.on_blocks import BlockEM
from mixglm._em.on_rows import ExpandingEM, ExtrapolatingEM
from mixglm._em.state import Problem
from mixglm._solvers.quadratic import GramQuadratic

EM = BlockEM | ExpandingEM | ExtrapolatingEM

_ALWAYS_AFFORDABLE = 2**20  # numbers, which is 8 MiB
_MIN_UNITS = 500  # if their blocks take no more than this, for each component:
_NEVER_MORE = 2**22


def affordable_units(sample: Sample, n_terms: int, n_components: int) -> int:
    """Return how many units can have their blocks kept."""
    sets = 1 if sample.has_exact_blocks else n_components
    budget = max(len(sample.y) * n_terms, _ALWAYS_AFFORDABLE)
    return max(
        budget // (sets * block_size(n_terms)), min(_MIN_UNITS, _NEVER_MORE // block_size(n_terms))
    )


def block_engine(problem: Problem) -> BlockEM | ExpandingEM:
    sample = problem.sample
    if not sample.has_exact_blocks:
        return ExpandingEM(problem)
    return block_em(problem, sample.origin_blocks[None])


def best_engine(problem: Problem, n_components: int) -> EM:
    sample = problem.sample
    fits = sample.n_units <= affordable_units(sample, sample.n_terms, n_components)
    if fits and problem.newton.quadratic is GramQuadratic:
        return block_engine(problem)
    return ExtrapolatingEM(problem)
