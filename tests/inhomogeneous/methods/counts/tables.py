"""Simulated tables of counts, and every partition of a few species."""

import numpy as np
import pandas as pd

FATES = ["stayed", "moved_up", "died"]
CLASSES = [10, 20, 30]


def simulate(trees, up, dying, fecundity, shares=(0.5, 0.3, 0.2), seed=0):
    """Return counts drawn from eq. 3, with a species for each entry of the arguments."""
    rng, rows = np.random.default_rng(seed), []
    rates = np.broadcast_arrays(trees, up, dying, fecundity)
    shares = np.broadcast_to(shares, (len(rates[0]), len(CLASSES)))
    for i, (n, q, m, f) in enumerate(zip(*rates, strict=True)):
        for dbh, start in zip(CLASSES, rng.multinomial(n, shares[i]), strict=True):
            rising = q * (dbh < CLASSES[-1])
            fates = rng.multinomial(start, [1 - rising - m, rising, m])
            rows.append([f"sp{i:02}", dbh, *fates, rng.poisson(f * n) * (dbh == 10)])
    return pd.DataFrame(rows, columns=["species", "dbh", *FATES, "recruits"])


def three_groups(trees=400, seed=0):
    """Return 18 species, and their groups from the fastest growing."""
    truth = np.arange(18) % 3
    rates = np.array([[0.4, 0.02, 0.02], [0.2, 0.2, 0.15], [0.03, 0.05, 0.05]])[truth]
    return simulate(trees, *rates.T, seed=seed), truth + 1


def arrays(table):
    """Return the fates (species, class, 3) and the recruits."""
    fates = table[FATES].to_numpy().reshape(-1, len(CLASSES), 3)
    return fates, table.groupby("species")["recruits"].sum().to_numpy()


def partitions(n):
    """Return every partition as labels, numbered from 0 in order of first appearance."""
    found = [(0,)]
    for _ in range(n - 1):
        found = [(*labels, new) for labels in found for new in range(max(labels) + 2)]
    return found


def blocks(labels):
    return [tuple(i for i, each in enumerate(labels) if each == k) for k in set(labels)]
