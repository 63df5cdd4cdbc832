"""k-means on the well-known species, crossed with categories; the rest join the nearest group."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans

from inhomogeneous._utils.labels import listing
from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.methods._regression.user_input import standardised

_STARTS = 50


@dataclass(frozen=True, eq=False)
class PrincipalComponents(Picklable):
    """The principal components of the standardised characteristics of the clustered species.

    Attributes
    ----------
    scores : DataFrame
        By species and axis (PC1, PC2, ...).
    correlations : DataFrame
        Of each characteristic with each axis.
    explained : Series
        Each axis' share of the variance.
    """

    scores: pd.DataFrame
    correlations: pd.DataFrame
    explained: pd.Series


def principal_components(scaled: pd.DataFrame) -> PrincipalComponents:
    left, singular, right = np.linalg.svd(scaled.to_numpy(), full_matrices=False)
    sign = np.sign(right[np.arange(len(right)), np.abs(right).argmax(axis=1)])
    axes = [f"PC{number + 1}" for number in range(len(singular))]
    correlations = right.T * sign * singular / np.sqrt(max(len(scaled) - 1, 1))
    return PrincipalComponents(
        pd.DataFrame(left * singular * sign, scaled.index, axes),
        pd.DataFrame(correlations, scaled.columns, axes),
        pd.Series(singular**2 / max(singular @ singular, 1e-300), axes),
    )


def outliers(values: pd.DataFrame, is_candidate: np.ndarray, limit: float) -> np.ndarray:
    """Return which candidates lie over ``limit`` standard deviations out, in any column."""
    return is_candidate & (standardised(values, is_candidate).abs() > limit).any(axis=1).to_numpy()


def k_means(scaled: pd.DataFrame, n_groups: int, seed: int) -> pd.Series:
    """Return clusters from 0, in rising order of the first column; fewer if rows are too few."""
    count = min(n_groups, len(scaled.round(9).drop_duplicates()))
    fit = KMeans(count, n_init=_STARTS, random_state=seed).fit(scaled.to_numpy())
    rank = np.lexsort(fit.cluster_centers_.T[::-1]).argsort()
    return pd.Series(rank[fit.labels_], scaled.index)


def crossing(
    cluster: pd.Series, category: pd.Series, trees: pd.Series, min_trees: float
) -> pd.DataFrame:
    """Return each pair of cluster and category: its species, trees, and group from 0, or -1."""
    members = pd.DataFrame({"ecological": cluster, "category": category, "trees": trees})
    cells = (
        members.loc[cluster.index]
        .groupby(["ecological", "category"], as_index=False)["trees"]
        .agg(species="size", trees="sum")
        .astype({"ecological": int})
    )
    is_kept = cells["trees"] >= min_trees
    if not is_kept.any():
        raise ValueError(
            f"No group has the {min_trees:g} trees needed for a matrix; they have "
            f"{listing(cells['trees'].nlargest(5).round().astype(int))}. Lower min_group_trees, "
            "or use fewer groups or categories."
        )
    return cells.assign(group=np.where(is_kept, is_kept.cumsum() - 1, -1))


def nearest(scaled: pd.DataFrame, centroids: pd.DataFrame, is_allowed: np.ndarray) -> np.ndarray:
    """Return each row's nearest allowed centroid, over the columns that the row has.

    A row with none is taken to be average.
    """
    values = scaled.to_numpy(copy=True)
    values[np.isnan(values).all(axis=1)] = 0
    distances = np.nansum((values[:, None] - centroids.to_numpy()) ** 2, axis=2)
    is_allowed = is_allowed | ~is_allowed.any(axis=1, keepdims=True)
    return np.where(is_allowed, distances, np.inf).argmin(axis=1)
