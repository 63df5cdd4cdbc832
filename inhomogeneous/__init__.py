"""Matrix models of species-rich forests, from census files to logging scenarios."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from inhomogeneous.census import Census, CensusError, Stand, read_census

__all__ = ["Census", "CensusError", "Stand", "read_census"]

_ROOMS = ("census",)


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line answers --help without loading pandas.
    if name in __all__:
        for room in _ROOMS:
            module = import_module(f"{__name__}.{room}")
            if name in module.__all__:
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
