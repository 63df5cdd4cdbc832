"""Use a fitted forest on another census: to place its new species, or to score it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from inhomogeneous._labels import species_key
from inhomogeneous.grouping import PROCESSES
from inhomogeneous.model.forest import Forest
from inhomogeneous.model.tables import Tables


def classify(forest: Forest, tables: Tables, nested: bool) -> Forest:
    """Return the forest with the species that it lacked, each placed by its posterior.

    No coefficient changes, and nor does any group's flow of recruits.
    """
    rates = dict(forest.rates)
    known = {species_key(name): name for name in forest.abundance.index}
    for process, rate in forest.rates.items():
        frame, grouping = tables.frames[process], rate.grouping
        frame = frame[
            ~frame["species"].map(species_key).isin(grouping.membership.index.map(species_key))
        ]
        if process == "recruitment" and nested:
            growth = rates["growth"].grouping.labels
            by_group = grouping.membership.groupby(growth).first()
            new = (
                by_group.reindex(growth)
                .set_axis(growth.index)
                .drop(grouping.membership.index)
                .dropna()
            )
        else:
            evidence = pd.DataFrame(_log_densities(forest, tables, process, frame))
            evidence = evidence.groupby(frame["species"].to_numpy()).sum()
            if process == "mortality" and forest.safeguards.indeterminate:
                evidence[evidence.index.isin(tables.indeterminate)] = 0
            joint = evidence.to_numpy() + np.log(grouping.weights)
            new = pd.DataFrame(softmax(joint, axis=1) if len(joint) else joint, evidence.index)
            new = new.rename(lambda name: known.get(species_key(name), name))
        membership = pd.concat([grouping.membership, new]).sort_index()
        rates[process] = replace(rate, grouping=replace(grouping, membership=membership))
    is_new = ~tables.abundance.index.map(species_key).isin(known)
    abundance = pd.concat([forest.abundance, tables.abundance[is_new]]).sort_index()
    return replace(forest, rates=rates, abundance=abundance)


def log_predictive_densities(forest: Forest, tables: Tables) -> dict[str, np.ndarray]:
    """Return the log density of each row, under its species' posterior or else the prior."""
    densities = {}
    for process in PROCESSES:
        frame, grouping = tables.frames[process], forest.rates[process].grouping
        code, names = pd.factorize(frame["species"])
        known = grouping.membership.index.map(species_key).get_indexer(names.map(species_key))
        membership = np.vstack([grouping.membership, grouping.weights])[known][code]
        with np.errstate(divide="ignore"):
            joint = _log_densities(forest, tables, process, frame) + np.log(membership)
        densities[process] = logsumexp(joint, axis=1) if len(joint) else joint[:, 0]
    return densities


def _log_densities(forest: Forest, tables: Tables, process: str, frame: pd.DataFrame) -> np.ndarray:
    rate, rows = forest.rates[process], tables.observations(process, frame)
    level = 0.0
    if process == "recruitment":  # a species of a nested unit has only its share of the unit's rate
        level = np.log(
            frame["species"].map(forest.recruiters).fillna(forest.recruiters.min()).to_numpy(float)
        )
    return np.column_stack(
        [
            rows.log_density(rate.predictor(frame, k, forest.safeguards) + level, scale)
            for k, scale in enumerate(rate.grouping.scale)
        ]
    )
