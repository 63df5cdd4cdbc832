"""Pickles that name no module of ours but the package, so that any module may move.

A class is named by its entry in `moved.py`. Raise `VERSION` whenever a state changes in a way that
earlier releases would misread, and let the class's ``__setstate__`` go on reading the older one.
"""

from copy import deepcopy
from functools import cached_property
from typing import Any, Self

from inhomogeneous._utils.moved import STABLE, class_at, current_attributes

VERSION = 1


def unpickle(name: str | type, version: int, state: dict[str, Any]) -> Any:
    """Rebuild an object of this package. `pickle.load` and `joblib.load` call it for you.

    Raises
    ------
    ValueError
        If the pickle comes from a newer release.
    """
    if version > VERSION:
        raise ValueError(
            f"This pickle has format version {version}, newer than {VERSION}. Upgrade mixglm."
        )
    if isinstance(name, str) and name not in STABLE:
        raise ValueError(f"This pickle holds a {name}, from a newer release. Upgrade mixglm.")
    cls: Any = class_at(STABLE[name], name) if isinstance(name, str) else name
    if issubclass(cls, tuple):
        return cls(**state)
    if issubclass(cls, str):  # a `Message`
        return cls(state["template"], **state["values"])
    found = object.__new__(cls)
    found.__setstate__(state)
    return found


unpickle.__module__ = "inhomogeneous"  # the one path that pickles hold


def reduced(value: Any) -> tuple:
    """The ``__reduce__`` of `Picklable`, and of the tuples and texts that cannot be one."""
    cls = type(value)
    # A user's subclass is named as pickle would name it.
    is_ours = cls.__module__ == f"inhomogeneous.{STABLE.get(cls.__name__)}"
    state = value._asdict() if isinstance(value, tuple) else value.__getstate__()  # type: ignore[attr-defined]
    return unpickle, (cls.__name__ if is_ours else cls, VERSION, state)


class Picklable:
    """Pickles under its stable name. Its state is its attributes, unless a subclass has a form."""

    __reduce__ = reduced

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(current_attributes(type(self), state))

    # Copies would otherwise be made through the stable form, which is slower and shares nothing.
    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(deepcopy(vars(self), memo))
        return twin
