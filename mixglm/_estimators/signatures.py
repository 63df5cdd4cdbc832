"""Let an estimator add parameters without spelling out those that it inherits."""

from collections.abc import Callable
from inspect import Parameter, signature
from typing import Any, TypeVar

Init = TypeVar("Init", bound=Callable[..., None])


def extends(inherited: Callable[..., None]) -> Callable[[Init], Init]:
    """Give an ``__init__(self, *args, own, **kwargs)`` the signature that scikit-learn reads."""

    def decorate(init: Any) -> Any:
        base = signature(inherited)
        own = [p for p in signature(init).parameters.values() if p.kind == Parameter.KEYWORD_ONLY]
        init.__signature__ = base.replace(parameters=[*base.parameters.values(), *own])
        return init

    return decorate
