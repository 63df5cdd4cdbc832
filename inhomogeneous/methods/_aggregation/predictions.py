"""The three vital rates of section 2.2, and the moments of what is predicted from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from inhomogeneous._utils.checks import check_choice
from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.methods._counts.tallies import Tally

RATES = ("recruitment", "mortality", "upgrowth")
UserPrediction = Callable[[float, float, float], ArrayLike]
_NUDGE = 1e-6


def outcomes_of(counts: Tally) -> np.ndarray:
    """Return each species' trees that were recruited, died, moved up and stayed: (S, 4)."""
    return np.column_stack([counts.recruits, counts.fates.sum(axis=1)[:, ::-1]])


def trials_of(outcomes: np.ndarray) -> np.ndarray:
    """Return the trees behind each rate: all, those not recruited, and those that also lived."""
    return np.cumsum(outcomes[..., ::-1], axis=-1)[..., :0:-1]


def rates_of(outcomes: np.ndarray) -> np.ndarray:
    """Return the proportion estimators of f, m and p*."""
    return outcomes[..., :3] / np.maximum(trials_of(outcomes), 1e-300)


def growth_rates(rates: np.ndarray) -> np.ndarray:
    """Return lambda = 1 + f - m, which holds as all classes have the same rates."""
    return 1 + rates[..., :1] - rates[..., 1:2]


@dataclass(frozen=True)
class Prediction(Picklable):
    """Xi, which maps rates (n, 3) to predictions (n, p)."""

    function: Callable[[np.ndarray], np.ndarray]
    is_linear: bool

    @classmethod
    def of(cls, prediction: str | UserPrediction) -> "Prediction":
        if callable(prediction):
            return cls(lambda rates: _call_each(prediction, rates), False)
        check_choice("prediction, if not a function of the rates,", prediction, ("rates", "lambda"))
        return cls(np.array if prediction == "rates" else growth_rates, True)

    def __getstate__(self) -> dict[str, Any]:
        """A function of ours would be pickled by its module."""
        return vars(self) | ({"function": "lambda"} if self.function is growth_rates else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        is_named = isinstance(state["function"], str)
        super().__setstate__(vars(self.of(state["function"])) if is_named else state)

    def delta(self, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance for each row of outcomes, to first order.

        For a group's summed outcomes, eq. 4 is the pooled rate, and the two sums of eq. 5 add up
        to that rate's binomial variance. The three estimators are uncorrelated.
        """
        rates = rates_of(outcomes)
        mean = self.function(rates)
        spread, variance = rates * (1 - rates) / trials_of(outcomes), np.zeros_like(mean)
        for axis, nudge in enumerate(_NUDGE * np.eye(3)):
            low, high = np.clip(rates - nudge, 0, 1), np.clip(rates + nudge, 0, 1)
            slope = (self.function(high) - self.function(low)) / (high - low)[:, [axis]]
            variance += slope**2 * spread[:, [axis]]
        return mean, variance

    def resampled(self, outcomes: np.ndarray, n: int, seed: int) -> np.ndarray:
        """Return the predictions (n, p) from resamples of one species' or group's observations."""
        total = outcomes.sum()
        rng = np.random.default_rng([seed, *outcomes.tolist()])  # the same group, the same draws
        resamples = rng.multinomial(total, outcomes / total, n)
        # A resample without a tree behind some rate keeps the observed one.
        rates = np.where(trials_of(resamples) > 0, rates_of(resamples), rates_of(outcomes))
        return self.function(rates)

    def bootstrap(self, outcomes: np.ndarray, n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
        draws = [self.resampled(each, n, seed) for each in outcomes]
        return np.mean(draws, axis=1), np.var(draws, axis=1, ddof=1)


def _call_each(function: UserPrediction, rates: np.ndarray) -> np.ndarray:
    rows: list[np.ndarray] = []
    with np.errstate(all="ignore"):
        for each in rates:
            try:
                rows.append(np.asarray(function(*each), dtype=float).ravel())
            except Exception as error:
                raise ValueError(f"The prediction fails at {_words(each)}: {error!r}") from error
            if not 0 < len(rows[-1]) == len(rows[0]):
                raise ValueError("The prediction must always return the same count of numbers.")
    values = np.array(rows)
    if len(wrong := rates[~np.isfinite(values).all(axis=1)]):
        raise ValueError(
            f"The prediction is not finite at {_words(wrong[0])}. It must be defined for every "
            "rate that a species may show, zero included."
        )
    return values


def _words(rates: np.ndarray) -> str:
    return ", ".join(f"{name} {value:.3g}" for name, value in zip(RATES, rates, strict=True))
