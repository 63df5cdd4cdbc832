"""The table of counts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from inhomogeneous._utils import limits
from inhomogeneous._utils.group_tables import combined_groups
from inhomogeneous._utils.labels import listing, species_key
from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.usher._classes import BreakClasses

FATES = ("stayed", "moved_up", "died")
STAYED, MOVED_UP, DIED = range(len(FATES))


@dataclass(frozen=True, eq=False, repr=False)
class TransitionCounts(Picklable):
    """What became of the trees of each species and class in a step. Made by `count_transitions`.

    Attributes
    ----------
    species : Index of shape (S,)
    classes : ndarray of shape (L,)
        Lower bounds, in cm. The last class has no upper bound.
    step : float
        In years.
    fates : ndarray of shape (S, L, 3)
        Trees that stayed, moved up and died, summed over the steps observed.
    recruits, parents : ndarray of shape (S,)
        New trees, and the trees standing at the start of each step, summed over the steps.
    initial : ndarray of shape (S, L)
        The trees at each plot's first census.
    n_trees : ndarray of shape (S,)
        Distinct trees whose fate was seen.
    notes : list of str
        What was left out or adjusted.
    """

    species: pd.Index
    classes: np.ndarray
    step: float
    fates: np.ndarray
    recruits: np.ndarray
    parents: np.ndarray
    initial: np.ndarray
    n_trees: np.ndarray
    notes: list[str]
    # Only a census gives these: cm grown and years watched by species, the last stand, and the
    # indeterminate taxa if they hold more of the deaths than chance allows.
    _growth: pd.DataFrame | None = None
    _standing: pd.DataFrame | None = None
    _indeterminate: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<TransitionCounts of {len(self.species)} species, {len(self.classes)} classes, "
            f"{self.fates.sum():,} transitions of {self.step:g} years>"
        )

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each species and class, as `count_transitions` reads it.

        The columns are species, dbh (the class's lower bound in cm), initial, stayed, moved_up,
        died, and, in each species' first row, recruits, parents and trees.
        """
        n_species, n_classes = self.initial.shape
        totals = {"recruits": self.recruits, "parents": self.parents, "trees": self.n_trees}
        in_first_class = np.arange(n_classes) == 0
        return pd.DataFrame(
            {
                "species": self.species.repeat(n_classes),
                "dbh": np.tile(self.classes, n_species),
                "initial": self.initial.ravel(),
                **dict(zip(FATES, self.fates.reshape(-1, len(FATES)).T, strict=True)),
                **{name: np.outer(each, in_first_class).ravel() for name, each in totals.items()},
            }
        )


def common_species(
    counts: TransitionCounts, min_trees: int, is_identified: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Return which species have the trees to shape the groups, and a note on the rare ones."""
    is_common = is_identified & (counts.n_trees >= min_trees)
    if not is_common.any():
        raise ValueError(
            f"No identified species has {min_trees} trees followed from one census to the next; "
            f"the commonest has {counts.n_trees[is_identified].max()}. Add plots, or lower "
            "min_trees."
        )
    if not (is_rare := is_identified & ~is_common).any():
        return is_common, []
    share = counts.n_trees[is_rare].sum() / counts.n_trees.sum()
    return is_common, [
        f"{is_rare.sum()} of the {is_identified.sum()} species, with {share:.0%} of the trees, "
        f"have under {min_trees} trees each. They were assigned after the groups were formed."
    ]


def checked_classes(classes: Iterable[float]) -> np.ndarray:
    listed = limits.CLASSES.listed("classes", classes)
    bounds = pd.to_numeric(pd.Series(listed), errors="coerce").to_numpy(float)
    if len(bounds) < 2 or not np.all(np.isfinite(bounds) & (np.diff(bounds, prepend=-1e-9) > 0)):
        raise ValueError(f"classes must be two or more rising lower bounds in cm, not {classes!r}.")
    return bounds


def class_of(dbh: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Return the class of each diameter; the end classes take what lies beyond."""
    return BreakClasses.of(classes).index(dbh)


def class_widths(classes: np.ndarray) -> np.ndarray:
    """Return the widths in cm. The open last class is taken to be twice the one before it."""
    widths = np.diff(classes)
    return np.append(widths, 2 * widths[-1])


def positions(names: pd.Index, among: pd.Index) -> np.ndarray:
    """Return where each name stands among others, however it is spelt; -1 if it is absent."""
    place = {species_key(name): at for at, name in enumerate(among)}
    return np.array([place.get(species_key(name), -1) for name in names], dtype=int)


def labels_of(groups: object, species: pd.Index) -> np.ndarray:
    """Return the number, from 0, of each of these species' group."""
    found = combined_groups(groups).reindex(species.map(species_key))
    if found.isna().any():
        raise ValueError(
            f"The grouping lacks {listing(species[found.isna()], 5)}. Groupings can be compared "
            "only on the same species: complete it, or fit on its species alone."
        )
    return pd.factorize(found)[0]
