"""Where pickles without a version look for the regressors."""

from typing import Any

import mixglm


def __getattr__(name: str) -> Any:
    if not name.endswith("Regressor"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(mixglm, name)
