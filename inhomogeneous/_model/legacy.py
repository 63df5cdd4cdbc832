"""What only models stored by earlier releases need. They must project as they did."""

from collections.abc import Callable
from typing import Any

from inhomogeneous._model.fitted import Departures, Levels
from inhomogeneous._model.groups import PLAIN_FAMILIES
from inhomogeneous._model.rates import SizeEffects
from inhomogeneous._utils.group_tables import PROCESSES

# The arguments that version 2 lacked, as they keep a model of that time what it was.
NO_DEPARTURES = {
    "response_prior": None,
    "adult_size": None,
    "local_flora": False,
    "plot_levels": False,
}
# Version 3's names, and today's.
_LEVELS = {"weights": "membership", "doubt": "relative_sd", "group_doubt": "group_sd"}
_COLUMNS = {
    f"{process}_{old}": f"{process}_{new}"
    for old, new in [("demand", "relative_slope"), ("extra", "slope_deviation"), ("doubt", "sd")]
    for process in PROCESSES
}


def upgrade(document: dict[str, Any], version: int) -> None:
    """Bring the content of a model file to the current version, in place."""
    for step in (_from_1, _from_2, _from_3)[version - 1 :]:
        step(document)


def _from_1(document: dict[str, Any]) -> None:
    """Version 1 knew the paper's three families alone, and no random intercepts."""
    document["params"] |= {
        "growth_family": "gaussian",
        "recruitment_family": "poisson",
        "tree_effects": False,
        "species_levels": False,
    }
    for fit in document["forests"]:
        for process, rate in fit["rates"].items():
            rate["laws"] = [
                {"family": PLAIN_FAMILIES[process]}
                | ({"scale": scale} if process == "growth" else {})
                for scale in rate.pop("scale")
            ]


def _from_2(document: dict[str, Any]) -> None:
    """Version 2 had no departures. Its levels of species stay in its groupings."""
    document["params"] |= NO_DEPARTURES
    document["departures"] = None


def _from_3(document: dict[str, Any]) -> None:
    """Version 3 had other names, and none of the keys that are added here."""
    if (data := document["departures"]) is not None:
        data["levels"] = {p: _renamed(each, _LEVELS) for p, each in data["levels"].items()}
        data |= {name: _renamed(data[name], _COLUMNS) for name in ("species", "plots")}
        data |= {"period_sd": data.pop("period_doubt"), "least_similarity": None}
        data |= {"sizes": SizeEffects()._asdict(), "pioneers": [], "maturing": None}
        if data["response"] is not None:
            data["response"]["delay"] = 0.0


def _renamed(values: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in values.items()}


def least_similarity(
    departures: Departures, keys: list[str], similarity: Callable[[list[str]], float]
) -> float:
    """In version 3, a stand had only to be as like its plots as it was like the census's others."""
    others = departures.plots.index.difference(keys).tolist()
    return similarity(others) if others else 0.0


class PickledDepartures:
    """Turns into today's `Departures` as it is unpickled."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        site = _renamed(vars(state["site"]), {"period_doubt": "period_sd"})
        site |= {name: site[name].rename(columns=_COLUMNS) for name in ("species", "plots")}
        levels = {p: Levels(**_renamed(vars(old), _LEVELS)) for p, old in state["levels"].items()}
        vars(self).update(vars(Departures(levels, **site, least_similarity=None)))
        self.__class__ = Departures  # type: ignore[assignment]
