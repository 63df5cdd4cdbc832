"""A fit, its rates and its departures in a model file. A replicate holds only what is its own."""

from collections.abc import Collection, Iterator
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from inhomogeneous._model.anchoring import DeferredAnchor
from inhomogeneous._model.covariates import Covariates
from inhomogeneous._model.fitted import (
    Anchor,
    Departures,
    FittedModel,
    Levels,
    Response,
    Variation,
    VitalRate,
)
from inhomogeneous._model.formula import STAND_VARIABLES, Factor, variables_of
from inhomogeneous._model.groups import ESTIMATORS, Grouping
from inhomogeneous._model.rates import SizeEffects
from inhomogeneous._model.safeguards import Safeguards
from inhomogeneous._model.settings import ResponsePrior
from inhomogeneous._model.storage.soundness import CoefficientCheck, check_parts, try_out
from inhomogeneous._model.storage.values import (
    HUGE,
    amounts,
    chances,
    is_file,
    names,
    number,
    numbers,
    read_table,
    texts,
    write_table,
)
from inhomogeneous._utils import limits
from inhomogeneous._utils.group_tables import PROCESSES
from inhomogeneous._utils.labels import label_key
from inhomogeneous.census import Stand
from mixglm import Distribution

_MOST_FACTORS = 10_000  # in one formula
_MOST_LEVEL = 100  # on the scale of the link
_MOST_RELATIVE = 1e4  # of a slope, level or sd that is a share of its rate; real ones are near 1
_PLAIN = ("site_means", "years", "min_dbh", "class_width", "step", "has_logging", "notes")
_AS_THE_FIT = "as the fit"  # in place of an anchor: anchor this replicate to the fit's stand


def write_fits(fit: FittedModel, replicates: list[FittedModel]) -> Iterator[dict[str, Any]]:
    yield _write_whole(fit) | {"anchor": fit.anchor and _write_anchor(fit.anchor)}
    for each in replicates:
        if _has_only_other_coefficients(each, fit):
            data: dict[str, Any] = {"coef": {p: each.rates[p].grouping.coef for p in PROCESSES}}
        else:
            data = _write_whole(each)
        if _can_be_anchored_again(each, fit):
            yield data | {"anchor": _AS_THE_FIT} | _worked_out(each.anchor)
        else:
            yield data | {"anchor": each.anchor and _write_anchor(each.anchor)}


def read_fits(
    records: list[dict[str, Any]], covariates: Covariates, departures: Departures | None
) -> Iterator[FittedModel]:
    limits.REFITS.check("the number of replicates", len(records) - 1)
    first = _read_whole(records[0], covariates, departures)
    fit = _with_anchor(first, records[0]["anchor"], None)
    if is_file():
        try_out(fit)
    yield fit
    check = CoefficientCheck(first) if is_file() else lambda _, coef: numbers(coef)
    for data in records[1:]:
        if "coef" in data:
            rates = {p: r.with_coef(check(p, data["coef"][p])) for p, r in first.rates.items()}
            each = replace(first, rates=rates)
        else:
            each = _read_whole(data, covariates, departures)
            if _frame_of(each) != _frame_of(first):
                raise ValueError("a replicate has other classes, terms or groups than the fit")
        if fit.anchor and not is_file() and "worked_out" in data:
            changes = _read_changes(data["worked_out"])
            yield replace(each, anchor=Anchor(**changes, stand=fit.anchor.stand, basis=each))
        else:
            yield _with_anchor(each, data["anchor"], fit.anchor)


def read_safeguards(switches: dict[str, bool]) -> Safeguards:
    """A safeguard that the file does not name came after it, and so is off."""
    return Safeguards(**dict.fromkeys(asdict(Safeguards()), False) | switches)


def _frame_of(fit: FittedModel) -> tuple:
    """Return what no refit changes. Without departures, one may lose a group."""
    rates = [(r.terms, fit.departures and len(r.grouping.coef)) for r in fit.rates.values()]
    return fit.min_dbh, fit.class_width, fit.step, rates


def _same(one: Any, other: Any, but: Collection[str]) -> bool:
    """Say whether two records share all their other fields. A copy of an array counts as new."""
    pairs = (
        (getattr(one, f.name), getattr(other, f.name)) for f in fields(one) if f.name not in but
    )
    return all(a is b or (isinstance(a, int | float | list) and a == b) for a, b in pairs)


def _has_only_other_coefficients(replicate: FittedModel, fit: FittedModel) -> bool:
    pairs = ((replicate.rates[process], fit.rates[process]) for process in PROCESSES)
    return _same(replicate, fit, ["rates", "anchor"]) and all(
        _same(a, b, ["grouping"]) and _same(a.grouping, b.grouping, ["coef"]) for a, b in pairs
    )


def _can_be_anchored_again(replicate: FittedModel, fit: FittedModel) -> bool:
    if not (replicate.anchor and replicate.anchor.basis and fit.anchor):
        return False
    own, stand = replicate.anchor.stand, fit.anchor.stand
    return (
        _same(replicate.anchor.basis, replicate, ["anchor", "notes"])
        and (own.area, own.plots) == (stand.area, stand.plots)
        and (own.trees is stand.trees or own.trees.equals(stand.trees))
    )


def _write_whole(fit: FittedModel) -> dict[str, Any]:
    return {name: getattr(fit, name) for name in _PLAIN} | {
        "rates": {process: _write_rate(rate) for process, rate in fit.rates.items()},
        "abundance": fit.abundance.to_dict(),
        "recruits": fit.recruits.to_dict(),
        "recruiters": fit.recruiters.to_dict(),
        "safeguards": asdict(fit.safeguards),
    }


def _read_whole(
    data: dict[str, Any], covariates: Covariates, departures: Departures | None
) -> FittedModel:
    years = numbers(data["years"], -HUGE, HUGE, (None,))
    if is_file():
        limits.YEARS.check("the length of the census", len(years))
    if not len(years) or (years % 1).any() or not isinstance(data["has_logging"], bool):
        raise ValueError("its years are not whole numbers, or has_logging is not true or false")
    fit = FittedModel(
        rates={process: _read_rate(data["rates"][process], process) for process in PROCESSES},
        abundance=pd.Series(amounts(data["abundance"]), dtype=float),
        recruits=pd.Series(amounts(data["recruits"]), dtype=float),
        recruiters=pd.Series(amounts(data["recruiters"], 1 / HUGE, 1), dtype=float),
        covariates=covariates,
        site_means=amounts(data["site_means"], -1e100, 1e100),
        years=years.astype(int).tolist(),
        min_dbh=number(data["min_dbh"], 0),
        class_width=number(data["class_width"], 0, 1000),
        step=number(data["step"], 0),
        safeguards=read_safeguards(data["safeguards"]),
        has_logging=data["has_logging"],
        notes=texts(data["notes"]),
        departures=departures,
    )
    if is_file():
        check_parts(fit)
    return fit


def _worked_out(anchor: Any) -> dict[str, Any]:
    """A pickle keeps an anchor that a file leaves out, since it is slow to work out again."""
    is_kept = not is_file() and "growth" in vars(anchor)
    return {"worked_out": _write_changes(anchor)} if is_kept else {}


def _write_changes(anchor: Anchor) -> dict[str, Any]:
    return {
        "combinations": anchor.combinations,
        "growth": anchor.growth,
        "hazard": anchor.hazard,
        "recruits": anchor.recruits,
        "report": write_table(anchor.report),
    }


def _read_changes(data: dict[str, Any]) -> dict[str, Any]:
    rows = names(data["combinations"]).tolist()
    return {
        "combinations": rows,
        "growth": numbers(data["growth"], -HUGE, HUGE, (len(rows), None)),
        "hazard": numbers(data["hazard"], 0, shape=(len(rows), None)),
        "recruits": numbers(data["recruits"], 0, shape=(len(rows),)),
        "report": read_table(data["report"]),
    }


def _write_anchor(anchor: Anchor) -> dict[str, Any]:
    stand = anchor.stand
    trees = stand.trees[["species", "dbh"]].assign(stems=stand.stems)
    return _write_changes(anchor) | {
        "stand": {
            "trees": write_table(trees),
            "area": stand.area,
            "year": stand.year,
            "plots": stand.plots,
        },
    }


def _with_anchor(fit: FittedModel, data: Any, of_fit: Anchor | None) -> FittedModel:
    if data is None:
        return fit
    if data == _AS_THE_FIT and of_fit is not None:
        return replace(fit, anchor=DeferredAnchor(fit, of_fit.stand))
    anchor = Anchor(**_read_changes(data), stand=_read_stand(data["stand"]))
    if not (anchor.growth.size and anchor.hazard.size):
        raise ValueError("an anchor is empty")
    return replace(fit, anchor=anchor)


def _read_stand(data: dict[str, Any]) -> Stand:
    trees, plots = read_table(data["trees"]), read_table({"plots": data["plots"]})
    for name in ("dbh", "stems"):
        if name in trees:
            trees[name] = numbers(trees[name], 0, HUGE)
    year = None if data["year"] is None else int(number(data["year"]))
    stand = Stand(trees, number(data["area"], 1 / HUGE), year, tuple(data["plots"]))
    if not stand.basal_area or plots["plots"].isna().any():
        raise ValueError("the stand of an anchor has no trees, or a plot without a name")
    return stand


def _write_rate(rate: VitalRate) -> dict[str, Any]:
    return _write_grouping(rate.grouping) | {
        "terms": [[[factor.variable, factor.power] for factor in term] for term in rate.terms],
        "ranges": rate.ranges,
        "sizes": rate.sizes,
        "largest": rate.largest,
        "offset": rate.offset,
        "floor": rate.floor,
    }


def _read_rate(data: dict[str, Any], process: str) -> VitalRate:
    if is_file() and sum(len(term) or 1 for term in data["terms"]) > _MOST_FACTORS:
        raise ValueError(f"a formula has over {_MOST_FACTORS:,} factors")
    terms = tuple(
        tuple(Factor(str(name), number(power, -1)) for name, power in term)
        for term in data["terms"]
    )
    grouping = _read_grouping(data, process, 1 + len(terms))
    n_groups, ranges = len(grouping.coef), {}
    for name in dict.fromkeys([*data["ranges"], *STAND_VARIABLES, *variables_of(terms)]):
        if name != "dbh" or name in data["ranges"]:
            least, most = (0, HUGE) if name in STAND_VARIABLES else (-1e100, 1e100)
            low, high = _ordered(numbers(data["ranges"][name], least, most, (2,))).tolist()
            ranges[name] = low, high
    return VitalRate(
        terms=terms,
        grouping=grouping,
        ranges=ranges,
        sizes=_ordered(numbers(data["sizes"], 0, HUGE, (n_groups, 2))),
        largest=numbers(data["largest"], 0, HUGE, (n_groups,)),
        offset=number(data["offset"]),
        floor=number(data["floor"], 0, 100),
    )


def _ordered(ranges: np.ndarray) -> np.ndarray:
    if (ranges[..., 0] > ranges[..., 1]).any():
        raise ValueError("a range ends before it starts")
    return ranges


def _write_grouping(grouping: Grouping) -> dict[str, Any]:
    data = {
        "coef": grouping.coef,
        "laws": [{"family": law.family} | law.parameters for law in grouping.laws],
        "weights": grouping.weights,
        "species": grouping.membership.index,
        "membership": grouping.membership.to_numpy(),
        "selection": write_table(grouping.selection),
        "dispersion": grouping.dispersion,
    }
    if grouping.levels is not None and grouping.level_sds is not None:
        means, sds = grouping.levels.to_numpy(), grouping.level_sds.to_numpy()
        data["levels"] = {"species": grouping.levels.index, "means": means, "sds": sds}
    if grouping.trait_coef is not None:
        data["traits"] = {"coef": grouping.trait_coef, "means": grouping.trait_means}
    if grouping.likelihood is not None:
        data["likelihood"] = _write_grouping(grouping.likelihood)
    return data


def _read_grouping(data: dict[str, Any], process: str, n_terms: int) -> Grouping:
    n_groups, species = len(data["laws"]), names(data["species"])
    if is_file():
        limits.GROUPS.check("the number of groups", n_groups)
    laws = [Distribution(**law) for law in data["laws"]]
    if len({law.link for law in laws}) != 1 or {law.family for law in laws} - {
        *ESTIMATORS[process]
    }:
        raise ValueError(f"its laws are not those of {process}")
    more: dict[str, Any] = {}
    if levels := data.get("levels"):
        own = names(levels["species"])
        shape = (len(own), n_groups)
        means = numbers(levels["means"], -_MOST_LEVEL, _MOST_LEVEL, shape)
        more["levels"] = pd.DataFrame(means, own)
        more["level_sds"] = pd.DataFrame(numbers(levels["sds"], 0, _MOST_LEVEL, shape), own)
        numbers([law.parameters["species_sd"] for law in laws], 0, _MOST_LEVEL)
    if traits := data.get("traits"):
        means = more["trait_means"] = numbers(traits["means"], -1e100, 1e100, (None,))
        more["trait_coef"] = numbers(traits["coef"], -1e100, 1e100, (n_groups, 1 + len(means)))
    if likelihood := data.get("likelihood"):
        if len(likelihood["laws"]) != n_groups or likelihood.get("likelihood"):
            raise ValueError("its tables differ in their number of groups")
        more["likelihood"] = _read_grouping(likelihood, process, n_terms)
    return Grouping(
        numbers(data["coef"], shape=(n_groups, n_terms)),
        laws,
        chances(data["weights"], (n_groups,)),
        pd.DataFrame(chances(data["membership"], (len(species), n_groups)), species),
        read_table(data["selection"]),
        number(data["dispersion"], 0),
        **more,
    )


def write_departures(departures: Departures) -> dict[str, Any]:
    response = departures.response and {
        "slopes": departures.response.slopes,
        "covariance": departures.response.covariance,
        "borrowed": departures.response.borrowed,
        "prior": asdict(departures.response.prior),
        "processes": departures.response.processes,
        "delay": departures.response.delay,
    }
    return {
        "levels": {process: _write_levels(each) for process, each in departures.levels.items()},
        "species": write_table(departures.species.rename_axis("species").reset_index()),
        "plots": write_table(departures.plots),
        "composition": departures.composition,
        "response": response,
        "variation": {process: asdict(each) for process, each in departures.variation.items()},
        "period_sd": departures.period_sd,
        "seed_dependence": departures.seed_dependence,
        "given_sizes": departures.given_sizes,
        "usual_size": None if np.isnan(departures.usual_size) else departures.usual_size,
        "traits": departures.traits,
        "least_similarity": departures.least_similarity,
        "maturing": departures.maturing,
        "sizes": departures.sizes._asdict(),
        "pioneers": departures.pioneers,
    }


def read_departures(data: dict[str, Any]) -> Departures:
    species = read_table(data["species"]).set_index("species").astype(float)
    plots, usual_size = read_table(data["plots"]), data["usual_size"]
    plots.index = names(plots["plot"].map(label_key).tolist()).rename("key")
    names(species.index.tolist())
    signed = [f"{process}_slope_deviation" for process in PROCESSES]
    numbers(species[signed], -_MOST_RELATIVE, _MOST_RELATIVE)
    numbers(species[[f"{process}_relative_slope" for process in PROCESSES]], 0, _MOST_RELATIVE)
    numbers(species[["immigrants", "is_given"]], 0, 1)
    numbers(species["adult_size"].dropna(), 1 / HUGE, HUGE)
    numbers(species[["mean_growth", "young_hazard"]], 0, HUGE)
    numbers(species.drop(columns=[*signed, "adult_size"]), 0, HUGE)
    sizes, sds = ["area", "basal_area", "density"], [f"{p}_sd" for p in PROCESSES]
    plots[sizes] = numbers(plots[sizes], 1e-9, HUGE)
    plots[[*PROCESSES, *sds]] = numbers(plots[[*PROCESSES, *sds]], 0, _MOST_RELATIVE)
    if plots.empty or plots["is_opened"].dtype != bool:
        raise ValueError("it has no plots, or does not say which were opened")
    similarity = data["least_similarity"]
    return Departures(
        {p: _read_levels(data["levels"][p]) for p in PROCESSES},
        species,
        plots,
        {key: amounts(data["composition"][key]) for key in plots.index},
        None if data["response"] is None else _read_response(data["response"]),
        {p: Variation(**amounts(data["variation"][p], 0, _MOST_RELATIVE)) for p in PROCESSES},
        {p: number(data["period_sd"][p], 0, _MOST_RELATIVE) for p in PROCESSES},
        amounts(data["given_sizes"], 1 / HUGE),
        np.nan if usual_size is None else number(usual_size, 1 / HUGE),
        texts(data["traits"]),
        None if similarity is None else number(similarity, 0, 1),
        number(data["seed_dependence"], 0, 1),
        None if data["maturing"] is None else number(data["maturing"], 0, 1),
        _read_sizes(data["sizes"]),
        texts(data["pioneers"]),
    )


def _read_sizes(data: dict[str, Any]) -> SizeEffects:
    return SizeEffects(
        tilt=number(data["tilt"], -10, 10),
        ageing=number(data["ageing"], 0, 1),
        ageing_power=number(data["ageing_power"], 1, 100),
        frailty=number(data["frailty"], 0, 100),
        canopy=number(data["canopy"], -10, 10),
        giant_hazard=number(data["giant_hazard"], -HUGE, HUGE),
    )


def _read_response(data: dict[str, Any]) -> Response:
    covariance = numbers(data["covariance"], -(_MOST_RELATIVE**2), _MOST_RELATIVE**2, (3, 3))
    numbers(np.diag(covariance), least=0)
    return Response(
        numbers(data["slopes"], -_MOST_RELATIVE, _MOST_RELATIVE, (3,)),
        covariance,
        numbers(data["borrowed"], 0, HUGE, (3,)),
        ResponsePrior(**data["prior"]),
        [process for process in PROCESSES if process in texts(data["processes"])],
        number(data["delay"], 0, 100),
    )


def _write_levels(levels: Levels) -> dict[str, Any]:
    return {
        "species": levels.membership.index,
        "membership": levels.membership.to_numpy(),
        "factors": levels.factors.to_numpy(),
        "relative_sd": levels.relative_sd.to_numpy(),
        "group_sd": levels.group_sd.to_numpy(),
        "spread": levels.spread,
        "scale": levels.scale,
    }


def _read_levels(data: dict[str, Any]) -> Levels:
    species = names(data["species"]).rename("species")
    membership = chances(data["membership"], (len(species), None))
    factors = numbers(data["factors"], 0, HUGE, membership.shape)
    relative_sd, group_sd = (
        pd.Series(numbers(data[name], 0, HUGE, species.shape), species)
        for name in ("relative_sd", "group_sd")
    )
    spread, scale = number(data["spread"], 0), number(data["scale"], 0)
    tables = pd.DataFrame(membership, species), pd.DataFrame(factors, species)
    return Levels(*tables, relative_sd, group_sd, spread, scale)
