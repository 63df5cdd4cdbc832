"""Check an estimator's parameters, and turn them into a Fitter."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.utils import check_random_state

from mixglm._criteria import CRITERIA
from mixglm._data.component import Folds
from mixglm._data.constraints import Constraints
from mixglm._data.sample import Sample
from mixglm._em.state import Problem
from mixglm._estimators.diagnostics import MixtureWarning
from mixglm._estimators.inputs import as_list
from mixglm._estimators.layout import Layout
from mixglm._estimators.training import Training
from mixglm._fitting import Fitter, scale_floor
from mixglm._limits import check_limits
from mixglm._solvers.newton import Newton
from mixglm._solvers.quadratic import GramQuadratic, Quadratic
from mixglm._tuning import Lasso
from mixglm._typing import Floats, Indices, Mask, Matrix

_MAX_GRAM_SLOPES = 300
_MAX_RANDOM_SLOPES = 5  # their covariances are then 21 parameters a component
_FEW_SPECIES = 1000  # with no more, every candidate is cheap to fit
_SMALL_MATRIX = 2**20  # entries
_CHOICES = {
    "criterion": CRITERIA,
    "penalty": ("adaptive_lasso", "lasso", None),
    "early_stopping": ("auto", True, False),
    "search": ("split", "random"),
    "weight_update": ("species", "rows"),
    "solver": ("auto", "gram", "glum"),
}
_ALPHA_RULES = ("bic", "cv", "cv_1se")


def check_parameters(params: Mapping[str, Any]) -> None:
    def refuse(name: str, expected: str) -> None:
        raise ValueError(f"{name} must be {expected}, not {params[name]!r}.")

    check_limits(params)
    for name, choices in _CHOICES.items():
        if params[name] not in choices:
            refuse(name, f"one of {choices}")
    for name, least in [("n_folds", 2), ("n_init", 1), ("max_iter", 1)]:
        if not _is_integer(params[name], least):
            refuse(name, f"an integer of at least {least}")
    if not _is_positive(params["tol"]):
        refuse("tol", "a positive number")
    for name in ("min_scale", "trait_prior_sd"):
        if params.get(name) is not None and not _is_positive(params[name]):
            refuse(name, "None or a positive number")
    if params["alpha"] not in (0, *_ALPHA_RULES) and not _is_positive(params["alpha"]):
        refuse("alpha", f"one of {_ALPHA_RULES} or a number of at least 0")
    if params["dispersion"] != "auto" and not _is_positive(params["dispersion"]):
        refuse("dispersion", "'auto' or a positive number")
    asked = as_list(params["n_components"])
    if not asked or not all(_is_integer(k, 1) for k in asked):
        refuse("n_components", "a positive integer, or several to choose from")
    for name in ("species_levels", "equal_scales"):
        if not isinstance(params[name], bool | np.bool_):
            refuse(name, "True or False")
    zeros = {} if params["zeros"] is None else params["zeros"]
    if not (isinstance(zeros, Mapping) and all(_is_integer(k, 0) for k in zeros)):
        refuse("zeros", "a mapping from components, counted from 0, to columns")
    if "power" in params and not (
        _is_positive(params["power"]) and 1.05 <= params["power"] <= 1.95
    ):
        refuse("power", "a number from 1.05 to 1.95")
    signs = params["signs"]
    if signs is not None and not (isinstance(signs, Mapping) and set(signs.values()) <= {-1, 1}):
        refuse("signs", "a mapping from columns to 1 or -1")


def read_constraints(params: Mapping[str, Any], layout: Layout) -> Constraints:
    """Return what checked parameters ask of each term."""
    columns = as_list(params["shared"])
    others = [each for each in columns if not layout.means_intercept(each)]
    shared = _terms(others, layout, "shared")
    shared[0] = len(others) < len(columns)
    penalised = np.r_[False, ~_terms(params["unpenalized"], layout, "unpenalized")[1:]]
    penalised &= params["penalty"] is not None and params["alpha"] != 0
    held = params["zeros"] or {}
    if max(held, default=0) >= (least := min(as_list(params["n_components"]))):
        raise ValueError(
            f"zeros names component {max(held)}, but they count from 0, and n_components "
            f"allows as few as {least}."
        )
    rows = [_terms(held.get(k), layout, "zeros") for k in range(max(held, default=-1) + 1)]
    zeros = np.array(rows, dtype=bool).reshape(-1, len(shared))
    if zeros[:, shared].any():
        raise ValueError("A column cannot be both in shared and in zeros.")
    return Constraints(_signs(params["signs"], layout), shared, penalised, zeros)


def random_slopes(params: Mapping[str, Any], layout: Layout) -> list[int]:
    """Return the positions, among the slopes, of those that differ from unit to unit."""
    found = np.flatnonzero(_terms(params.get("random_slopes"), layout, "random_slopes")[1:])
    if len(found) and params["tree_column"] is not None:
        raise ValueError(
            "random_slopes belong to the species, and cannot be joined with tree_column. To give "
            "each tree its own slopes, name that column as species_column."
        )
    if len(found) > _MAX_RANDOM_SLOPES:
        raise ValueError(
            f"random_slopes stands for {len(found)} terms; at most {_MAX_RANDOM_SLOPES} are fitted."
        )
    return found.tolist()


def make_fitter(params: Mapping[str, Any], training: Training, unit: str) -> Fitter:
    """Return the fitter for checked parameters; unit names what is clustered, for messages."""
    sample, constraints = training.sample, training.constraints
    newton, shared = Newton(_quadratic(params["solver"]), constraints.signs), constraints.shared
    if params["equal_scales"] and not sample.family.has_scale:
        raise ValueError(
            f"equal_scales must be False: the {sample.family.name} family has no scale."
        )
    if shared[0] and "zero_inflation" in sample.shape:
        raise ValueError(
            "shared cannot hold the intercept where each component has its own extra zeros."
        )
    problem = Problem(
        sample,
        newton,
        weigh_rows=params["weight_update"] == "rows",
        traits=training.traits,
        shared=shared if shared.any() else None,
        equal_scales=bool(params["equal_scales"]),
    )
    if sample.family.has_scale:
        problem = replace(problem, min_scale=params.get("min_scale") or scale_floor(problem))
    seed = int(check_random_state(params["random_state"]).randint(2**31 - 1))
    candidates = _candidates(params["n_components"], sample.n_units, unit)
    return Fitter(
        problem,
        candidates,
        params["criterion"],
        _lasso(params, sample, constraints.penalised, seed),
        params["n_init"] if params["search"] == "random" else None,
        params["max_iter"],
        params["tol"],
        seed,
        None if params["dispersion"] == "auto" else float(params["dispersion"]),
        _stops_early(params["early_stopping"], training),
        _first_labels(params["init"], training.units, candidates[0]),
        constraints.zeros,
    )


def _terms(columns: Any, layout: Layout, parameter: str) -> Mask:
    """Return which terms, the intercept first, some columns stand for."""
    found = np.zeros(len(layout.terms), dtype=bool)
    for column in as_list(columns):
        found[layout.terms_of(column, parameter)] = True
    return np.r_[False, found]


def _stops_early(setting: str | bool, training: Training) -> bool:
    if setting != "auto":
        return bool(setting)
    return not training.has_species or len(training.units) > _FEW_SPECIES


def _first_labels(init: Any, units: pd.Index, least: int) -> Indices | None:
    """Return each unit's group from 0, or -1 if it has none."""
    if init is None:
        return None
    if not isinstance(init, Mapping | pd.Series):
        raise ValueError(f"init must map species to groups, not {init!r:.80}.")
    labels, groups = pd.factorize(pd.Series(init).reindex(units))
    if not len(groups):
        raise ValueError("init names none of the species.")
    if len(groups) > least:
        raise ValueError(f"init has {len(groups)} groups, more than n_components={least}.")
    return labels


def _candidates(n_components: Any, n_units: int, unit: str) -> list[int]:
    asked = sorted({int(k) for k in as_list(n_components)})
    possible = [k for k in asked if k <= n_units]
    if not possible:
        raise ValueError(
            f"n_components={asked[0]} is more than the {n_units} {unit} to share among them"
            + (" (1 sample)." if n_units == 1 else ".")
        )
    if possible != asked:
        message = f"There are only {n_units} {unit}: no more components than that were tried."
        warnings.warn(message, MixtureWarning, stacklevel=7)
    return possible


def choose_solver(params: Mapping[str, Any], X: Matrix) -> str:
    solver = params["solver"]
    has_effects = params["species_levels"] or params.get("tree_column") is not None
    has_effects = has_effects or bool(as_list(params.get("random_slopes")))
    if has_effects or as_list(params["shared"]):
        if solver == "glum":
            lack = "random intercepts or slopes" if has_effects else "shared coefficients"
            raise ValueError(f"glum has no {lack}; leave solver as 'auto'.")
        return "gram"
    if solver != "auto":
        return solver
    n_rows, n_slopes = X.shape
    fills_memory = sparse.issparse(X) and n_rows * n_slopes > max(4 * X.nnz, _SMALL_MATRIX)
    return "glum" if fills_memory or n_slopes > _MAX_GRAM_SLOPES else "gram"


def _quadratic(solver: str) -> type[Quadratic]:
    if solver == "gram":
        return GramQuadratic
    from mixglm._solvers.glum_quadratic import GlumQuadratic  # glum is slow to import

    return GlumQuadratic


def _signs(signs: Mapping | None, layout: Layout) -> Floats:
    bounds = np.zeros(len(layout.terms))
    for column, sign in (signs or {}).items():
        bounds[layout.terms_of(column, "signs")] = sign
    return np.r_[0.0, bounds]


def _lasso(params: Mapping[str, Any], sample: Sample, penalised: Mask, seed: int) -> Lasso | None:
    rule = params["alpha"]
    if not penalised.any():
        return None
    folds = None
    if rule in ("cv", "cv_1se"):
        folds = Folds.deal(sample, params["n_folds"], np.random.default_rng([seed, 0, 1]))
        if np.ptp(folds.fold) == 0 and (sample.cluster is not None or sample.tree is not None):
            raise ValueError(
                "Cross-validation needs two or more values in fold_column or tree_column."
            )
    return Lasso(params["penalty"] == "adaptive_lasso", rule, penalised, folds)


def _is_integer(value: Any, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _is_positive(value: Any) -> bool:
    return isinstance(value, Real) and 0 < float(value) < np.inf
