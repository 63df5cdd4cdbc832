"""The Monte Carlo chi-squared test between two groupings (Picard et al. 2010, section 2.4.2)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import random_table

from inhomogeneous._utils import limits
from inhomogeneous._utils.checks import check_count
from inhomogeneous._utils.group_tables import combined_groups
from inhomogeneous._utils.pickles import Picklable

_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class IndependenceTest(Picklable):
    """How far two groupings of the same species are related. Made by `independence_test`.

    Attributes
    ----------
    statistic : float
        Pearson's chi-squared.
    p_value : float
        The share of the permutations, the observed one included, with at least that statistic.
    n_species, n_left_out : int
        Species in both groupings, and in only one.
    table, contributions : DataFrame
        The species in each pair of groups, and that pair's part of the statistic.
    """

    statistic: float
    p_value: float
    n_species: int
    n_left_out: int
    table: pd.DataFrame
    contributions: pd.DataFrame


def independence_test(
    first: pd.Series | pd.DataFrame | dict,
    second: pd.Series | pd.DataFrame | dict,
    *,
    n_permutations: int = 9999,
    random_state: int = 0,
) -> IndependenceTest:
    """Test whether two groupings are unrelated, by shuffling the species between groups.

    Parameters
    ----------
    first, second : Series, mapping or DataFrame
        Each species' group. Of a table such as ``groups_``, the column named group is used, or
        else the combination of its growth, mortality and recruitment groups.
    n_permutations : int, default=9999
    random_state : int, default=0
    """
    check_count("n_permutations", n_permutations, 1, limits.PERMUTATIONS)
    pairs = pd.DataFrame(
        {"first": combined_groups(first), "second": combined_groups(second)}, dtype=object
    )
    shared = pairs.dropna().infer_objects()
    if len(shared) < 2:
        raise ValueError(f"The two groupings have {len(shared)} species in common; it takes 2.")
    table = pd.crosstab(shared["first"], shared["second"])
    rows, columns = table.sum(axis=1).to_numpy(), table.sum().to_numpy()
    expected = np.outer(rows, columns) / len(shared)
    contributions = (table - expected) ** 2 / expected
    statistic = float(contributions.to_numpy().sum())
    shuffled = random_table(rows, columns, seed=np.random.default_rng(random_state))
    batch, as_large = max(_CELLS_AT_ONCE // expected.size, 1), 0
    for done in range(0, int(n_permutations), batch):
        tables = shuffled.rvs(min(batch, int(n_permutations) - done), method="boyett")
        statistics = np.sum((tables - expected) ** 2 / expected, axis=(1, 2))
        as_large += int(np.sum(statistics >= statistic - 1e-9 * (1 + statistic)))  # ties count
    return IndependenceTest(
        statistic,
        (as_large + 1) / (n_permutations + 1),
        len(shared),
        len(pairs) - len(shared),
        table,
        contributions,
    )
