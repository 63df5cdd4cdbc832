"""What every method has in common: its table of groups, and its door to the engine."""

from collections.abc import Iterable

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from inhomogeneous._model.matrix_model import MatrixModel
from inhomogeneous._projection.mixin import warn_of
from inhomogeneous._projection.run import project
from inhomogeneous._projection.scenario import Scenario
from inhomogeneous._projection.trajectory import Trajectory
from inhomogeneous._utils.group_tables import PROCESSES
from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.census import Stand


class GroupingMethod(Picklable, BaseEstimator):
    """A subclass sets ``groups_`` and ``notes_`` in ``fit``, and supplies `_matrix_model`."""

    groups_: pd.DataFrame
    notes_: list[str]

    def project(
        self,
        stand: Stand,
        years: float,
        scenario: Scenario | None = None,
        *,
        follow: Iterable[str] | str = (),
        record_every: float = 1,
        stochastic: bool = False,
        random_state: int | None = None,
    ) -> Trajectory:
        """Project a stand with the method's own matrix model.

        The model takes whole steps, counted from the start or the last felling. Years in between
        lie on the straight line from one step to the next.

        Parameters
        ----------
        stand : Stand
            Its plots are pooled and projected as one.
        years : float
            Need not be a multiple of the model's step.
        scenario : Scenario, optional
            By default nothing is felled.
        follow : list of str or "all", optional
            Species or categories to keep apart, besides those that the scenario names.
        record_every : float, default=1
            Years between records.
        stochastic : bool, default=False
            Let whole trees on the stand's area die, grow and recruit by chance.
        random_state : int, optional
            Seeds those draws, instead of the method's own.

        Warns
        -----
        ForestWarning
            For each of the result's ``warnings``.
        """
        self._check_fitted()
        run = project(
            self._matrix_model(stand),
            stand,
            years,
            scenario,
            follow=follow,
            record_every=record_every,
            stochastic=stochastic,
            seed=getattr(self, "random_state", 0) if random_state is None else random_state,
        )
        warn_of(run.warnings)
        return run

    def _matrix_model(self, stand: Stand) -> MatrixModel:
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "groups_")

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet; call fit first.")


def groups_table(labels: pd.Series | pd.DataFrame, **columns: object) -> pd.DataFrame:
    """Return ``groups_`` from labels that count from 0: one Series, or a column a process."""
    if isinstance(labels, pd.Series):
        labels = pd.DataFrame(dict.fromkeys([*PROCESSES, "group"], labels))
    table = labels[[*PROCESSES, *labels.columns.difference(PROCESSES)]].astype(int) + 1
    return table.assign(**columns).rename_axis("species")
