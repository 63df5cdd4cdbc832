"""The form in which estimators are pickled: plain values, under a version of their own.

Pickles without a version name the classes `Layout`, `Design` and those of the families, so these
must stay importable where they are.
"""

import inspect
from dataclasses import fields
from typing import Any

from mixglm._estimators.layout import Layout
from mixglm._estimators.random_slopes import RandomSlopes

_VERSION = 1


class PicklingMixin:
    """Keeps the estimator's private classes, and its training rows, out of a pickle."""

    def __getstate__(self: Any) -> dict[str, Any]:
        if self._kept is not None:
            self._standard_errors()  # they are stored in the place of the rows
        state = dict(super().__getstate__(), _version=_VERSION, _kept=None)  # type: ignore[call-overload]
        if layout := state.get("_layout"):
            state["_layout"] = _plain(layout) | {"formula": _plain(layout.formula)}
        return state | {"_slopes": _plain(state.get("_slopes"))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_version", 0)
        if version > _VERSION:
            raise ValueError(
                f"This estimator was pickled in version {version} of the format, newer than "
                f"{_VERSION}. Upgrade mixglm."
            )
        if version == 0:
            state = _upgraded(type(self), state)
        elif (layout := state.get("_layout")) is not None:
            state["_layout"] = Layout(**layout | {"formula": _design(layout["formula"])})
        if state.get("_slopes") is not None:
            state["_slopes"] = RandomSlopes(**state["_slopes"])
        super().__setstate__(state)  # type: ignore[misc]


def _plain(record: Any) -> Any:
    return record and {each.name: getattr(record, each.name) for each in fields(record)}


def _design(values: dict[str, Any] | None) -> Any:
    if values is None:
        return None
    from mixglm._estimators.formula import Design  # formulaic is slow to import

    return Design(**values)


def _upgraded(kind: type, state: dict[str, Any]) -> dict[str, Any]:
    """Give a pickle without a version the parameters and attributes that it lacks."""
    parameters = inspect.signature(kind).parameters.values()
    state = {
        each.name: each.default for each in parameters if each.default is not each.empty
    } | state
    if "labels_" not in state:
        return state
    layout = vars(state["_layout"])
    state["_layout"] = Layout(
        **{"unused": {j: each[:0] for j, each in layout["levels"].items()}} | layout
    )
    if "classes_" in state:
        state["event_"] = state["classes_"][-1]
    with_exposure = ["exposure"] * state.pop("_has_exposure", False)
    return {"_fitted_with": with_exposure, "_luck": 0.0, "shared_alpha_": 0.0} | state
