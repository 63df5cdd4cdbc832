"""Checks of what the functions of inference are given."""

from numbers import Integral
from typing import Any

from mixglm._estimators.base import BaseMixture
from mixglm._estimators.rows import Rows
from mixglm._limits import check_limits
from mixglm._typing import Floats


def read_data(
    model: Any, X: Any, y: Any, species: Any, exposure: Any, sample_weight: Any, **given: Any
) -> tuple[Rows, Floats, Floats | None]:
    if not isinstance(model, BaseMixture):
        raise ValueError(
            f"model must be a fitted mixture, not {type(model).__name__}. From a pipeline, pass "
            "its last step and the transformed X."
        )
    return model._read_as_fitted(X, y, sample_weight, species=species, exposure=exposure, **given)


def check_replicates(n: Any) -> None:
    check_limits({"n": n})
    if not isinstance(n, Integral) or n < 2:
        raise ValueError(f"n must be an integer of at least 2, not {n!r}.")
