"""Run the chains, and judge whether they agree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import ndtri
from scipy.stats import rankdata

from inhomogeneous._utils.pickles import Picklable
from inhomogeneous.methods._usher_mixture.sampler import Target, run_chain
from inhomogeneous.methods._usher_mixture.warm_up import explore

_MOST_STARTING_GROUPS = 15
_MOVES = ("birth", "death", "death and birth")


@dataclass(frozen=True)
class Chains(Picklable):
    """The kept draws: ``labels`` is (chains, draws, S), and ``moves`` is (chains, 2, 3)."""

    labels: np.ndarray
    log_posterior: np.ndarray
    moves: np.ndarray

    @cached_property
    def n_groups(self) -> np.ndarray:
        return self.labels.max(axis=2).astype(int) + 1

    @cached_property
    def together(self) -> tuple[np.ndarray, float]:
        """How often each two species share a group, and the most that any chain differs on it."""
        total, high = np.zeros((2, *self.labels.shape[2:] * 2))
        low = np.ones_like(total)
        for chain in self.labels:
            own = np.zeros_like(total)
            for group in range(chain.max() + 1):
                is_in = (chain == group).astype(np.float32)
                own += is_in.T @ is_in
            own /= len(chain)
            total, low, high = total + own, np.minimum(low, own), np.maximum(high, own)
        mean = total / len(self.labels)
        return mean, float(np.maximum(high - mean, mean - low).max())

    def diagnostics(self) -> pd.DataFrame:
        traces = {"log_posterior": self.log_posterior.round(6), "n_groups": self.n_groups}
        rows = {name: convergence(trace) for name, trace in traces.items()}
        return pd.DataFrame(rows, index=["r_hat", "effective_draws"]).T

    def summary(self) -> pd.DataFrame:
        tried, accepted = self.moves.transpose(1, 2, 0)
        rates = np.divide(accepted, tried, out=np.full(tried.shape, np.nan), where=tried > 0)
        return pd.DataFrame(
            {
                "n_groups": [np.bincount(each).argmax() for each in self.n_groups],
                "mean_log_posterior": self.log_posterior.mean(axis=1),
                "best_log_posterior": self.log_posterior.max(axis=1),
                **{name.replace(" ", "_"): rate for name, rate in zip(_MOVES, rates, strict=True)},
            }
        ).rename_axis("chain")


def run_chains(
    target: Target,
    *,
    n_chains: int,
    burn_in: int,
    n_draws: int,
    thin: int,
    seed: int | None,
    n_jobs: int | None,
) -> Chains:
    """Start each chain from a random partition, with its own number of groups where K is free."""
    allowed = np.flatnonzero(np.isfinite(target.log_weights))[:_MOST_STARTING_GROUPS]

    def run(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        start = rng.permutation(len(target.cells)) % rng.choice(allowed)
        start, spent = explore(target, start, burn_in * 4 // 5, rng)
        return run_chain(target, start, burn_in - spent, n_draws, thin, rng)

    streams = np.random.default_rng(seed).spawn(n_chains)
    results = Parallel(n_jobs, prefer="threads")(delayed(run)(rng) for rng in streams)
    return Chains(*map(np.stack, zip(*results, strict=True)))


def convergence(trace: np.ndarray) -> tuple[float, float]:
    """Return the split R-hat and effective sample size of the normal scores of (chains, draws).

    A quantity that never changes has an R-hat of 1, and no effective size.
    """
    n = trace.shape[1] // 2
    halves = np.concatenate([trace[:, :n], trace[:, -n:]])
    if not np.ptp(halves):
        return 1.0, np.nan
    if not np.ptp(halves, axis=1).any():
        return np.inf, float(len(trace))
    scores = ndtri((rankdata(halves).reshape(halves.shape) - 3 / 8) / (halves.size + 1 / 4))
    means = scores.mean(axis=1, keepdims=True)
    within = scores.var(axis=1, ddof=1).mean()
    overall = within * (n - 1) / n + means.var(ddof=1)
    size = next_fast_len(2 * n)
    covariance = irfft(np.abs(rfft(scores - means, size)) ** 2, size)[:, :n].mean(axis=0) / (n - 1)
    correlation = 1 - (within - covariance) / overall
    # Geyer's rule: sum neighbouring lags in pairs, for as long as the sums stay positive and fall.
    pairs = np.minimum.accumulate(correlation[: n - n % 2].reshape(-1, 2).sum(axis=1))
    time = max(2 * pairs[pairs > 0].sum() - 1, 1.0)
    return float(np.sqrt(overall / within)), halves.size / time
