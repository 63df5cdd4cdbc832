"""What a fitted mixture says about rows and species."""

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from mixglm._criteria import CRITERIA, criteria
from mixglm._estimators.fitted import FittedMixture
from mixglm._estimators.inputs import check_level, check_weights
from mixglm._estimators.quantiles import quantiles
from mixglm._estimators.rows import Rows
from mixglm._typing import Floats, Mask

ROUTED = {"species": True, "exposure": True, "offset": True}
ROUTED_WITH_Y = ROUTED | {"trials": True, "survey_weight": True, "frequency": True}


class PredictionMixin(FittedMixture):
    """Predictions, scores and posteriors from the fitted attributes."""

    # With metadata routing on, species, exposure and the like arrive without being asked for.
    __metadata_request__predict: ClassVar = ROUTED
    __metadata_request__score: ClassVar = ROUTED_WITH_Y

    def predict(
        self,
        X: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> np.ndarray:
        """Return each row's expected response, averaged over its species' posterior.

        A species not seen in ``fit`` gets the prior. Arguments are as in ``fit``.

        Returns
        -------
        ndarray of shape (n,)
        """
        rows = self._read(X, species=species, exposure=exposure, offset=offset)
        return np.sum(self._row_membership(rows) * self._component_means(rows), axis=1)

    def predict_components(
        self,
        X: ArrayLike,
        exposure: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Floats:
        """Return each row's expected response under each component. It needs no species.

        Returns
        -------
        ndarray of shape (n, K)
        """
        return self._component_means(self._read(X, exposure=exposure, offset=offset))

    def predict_interval(
        self,
        X: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        level: float = 0.95,
    ) -> Floats:
        """Return the interval in which each row's response falls with probability ``level``.

        Its ends are quantiles of the predictive distribution, so it allows for the doubt about the
        species' component and random effects, but takes the parameters as known. For counts, and
        for events among ``trials``, it holds at least that probability. Other arguments are as in
        ``fit``.

        Returns
        -------
        ndarray of shape (n, 2)
            The lower and upper ends, in the units of y.
        """
        check_level(level)
        rows = self._read(X, species=species, exposure=exposure, offset=offset, trials=trials)
        self._warn_without(rows, "trials")
        membership = self._row_membership(rows)
        mean = np.sum(membership * self._component_means(rows), axis=1)
        mean = mean if rows.trials is None else mean * rows.trials

        def at_most(response: Floats) -> Floats:
            return self._probabilities(rows, membership, response)[1]

        tails = (0.5 - level / 2, 0.5 + level / 2)
        return np.column_stack([quantiles(at_most, tail, mean, self._family) for tail in tails])

    def with_history(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        trials: ArrayLike | None = None,
    ) -> Self:
        """Return a copy that forecasts the species in these rows from their own history.

        The copy knows their posteriors and random effects, with the parameters held fixed, and all
        its predictions use them. As in `classify`, only these rows count for those species, even
        if ``fit`` saw them too. Other species, and the fitted attributes, stay as they were.

        Returns
        -------
        estimator

        Examples
        --------
        >>> from mixglm import GaussianMixtureRegressor
        >>> ids, y = [0, 0, 1, 1, 2, 2, 3, 3], [0.1, -0.1, 0, 0.2, 9.9, 10.1, 10, 9.8]
        >>> model = GaussianMixtureRegressor(2).fit([[0]] * 8, y, species=ids)
        >>> known = model.with_history([[0]], [10.2], species=[7])
        >>> model.predict([[0]], species=[7]).round(), known.predict([[0]], species=[7]).round()
        (array([5.]), array([10.]))
        """
        given = {"species": species, "exposure": exposure, "offset": offset, "trials": trials}
        rows, response = self._read_with_response(X, y, **given)
        if rows.species is None or not self._has_species:
            raise ValueError("A history belongs to a species: give species to fit, and here too.")
        found = self._weigh_evidence(rows, response, check_weights(sample_weight, len(rows)))
        known, learnt = pd.Index(self._of_species("species_")), found.by_species()
        others = ~known.isin(found.units)
        history = {"species_": known[others].append(pd.Index(learnt.pop("species_"))).to_numpy()}
        for name, values in learnt.items():
            history[name] = np.concatenate([self._of_species(name)[others], values])
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), _history=history)
        return copy

    def log_density(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        trials: ArrayLike | None = None,
    ) -> Floats:
        """Return each row's log predictive density, given the posteriors found in ``fit``.

        Returns
        -------
        ndarray of shape (n,)
        """
        given = {"species": species, "exposure": exposure, "offset": offset, "trials": trials}
        return self._log_density(*self._read_with_response(X, y, **given))

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        survey_weight: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
    ) -> float:
        """Return the log predictive density of the rows, divided by their number; higher is better.

        The rows of a species that ``fit`` saw are judged one by one, as in `log_density`. Those of
        an unseen species are judged together, as they share a component: by the log of the sum,
        over the components, of the prior times the product of the rows' densities.
        """
        given = {"species": species, "exposure": exposure, "offset": offset, "trials": trials}
        given |= {"survey_weight": survey_weight, "frequency": frequency}
        rows, response = self._read_with_response(X, y, **given)
        weight = check_weights(sample_weight, len(rows))
        weight, copies = np.ones(len(rows)) if weight is None else weight, np.ones(len(rows))
        for each in (rows.survey_weight, rows.frequency):
            copies = copies if each is None else copies * each
        densities = self._log_density(rows, response)
        unseen = np.flatnonzero(self._is_unseen(rows, response, weight) & (weight * copies > 0))
        if len(unseen):
            part = rows.take(unseen)
            joint = self._weigh_evidence(part, response[unseen], weight[unseen]).log_densities
            unit: Any = part.units()[0]
            densities[unseen] = (joint / np.bincount(unit, weight[unseen]))[unit]
        return float(np.average(densities, weights=weight * copies))

    def _is_unseen(self, rows: Rows, response: Floats, weight: Floats) -> Mask:
        """Return the rows of the species that are scored with nothing known about them."""
        return (self._known(rows) < 0) & (rows.species is not None and self._has_species)

    def classify(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        trials: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """Return the posteriors of the species in these rows, with the parameters held fixed.

        Only these rows count, whether or not a species was seen in ``fit``.

        Returns
        -------
        DataFrame
            One row a species, sorted, and one column a component.
        """
        given = {"species": species, "exposure": exposure, "offset": offset, "trials": trials}
        evidence = self._read_evidence(X, y, sample_weight, **given)
        components = pd.RangeIndex(self.n_components_, name="component")
        return pd.DataFrame(evidence.membership.T, index=evidence.units, columns=components)

    def information_criterion(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        criterion: str | None = None,
        *,
        offset: ArrayLike | None = None,
        trials: ArrayLike | None = None,
        survey_weight: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
    ) -> float:
        """Return a criterion on these rows, by default the estimator's own; lower is better."""
        criterion = criterion or self.criterion
        if criterion not in CRITERIA:
            raise ValueError(f"criterion must be one of {CRITERIA}, not {criterion!r}.")
        given = {"species": species, "exposure": exposure, "offset": offset, "trials": trials}
        given |= {"survey_weight": survey_weight, "frequency": frequency}
        found = self._read_evidence(X, y, sample_weight, **given)
        fit = (found.log_likelihood, self.n_parameters_, found.membership)
        return criteria(*fit, found.unit_rows, found.copies, self.dispersion_)[criterion]

    def sample(
        self,
        X: ArrayLike,
        species: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        random_state: int | np.random.RandomState | None = None,
        *,
        offset: ArrayLike | None = None,
        trials: ArrayLike | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw a component for each species from its posterior, then a response for each row.

        Returns
        -------
        y, component : ndarray of shape (n,)
        """
        rows = self._read(X, species=species, exposure=exposure, offset=offset, trials=trials)
        self._warn_without(rows, "exposure", "offset", "trials")
        rng = np.random.default_rng(check_random_state(random_state).randint(2**31 - 1))
        y, component = self._draw(rows, rng)
        return self._as_given(y, rows), component
