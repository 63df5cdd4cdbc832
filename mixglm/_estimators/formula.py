"""Covariates from an R-style formula, through formulaic."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError

from mixglm._typing import Floats
from mixglm.formulas import check_formula

_FUNCTIONS = {"offset": lambda values: values, "sqrt": np.sqrt}
_ALIASES = {r"(?<![\w.`])(as\.)?factor\(": "C(", r"\^(?=[^`]*(`[^`]*`[^`]*)*$)": "**"}


@dataclass(frozen=True)
class Design:
    """The parts of ``response ~ covariates + offset(...) | species``, as learnt at fit."""

    text: str
    response: str | None
    species: str | None
    spec: ModelSpec

    @classmethod
    def learn(cls, text: Any, table: pd.DataFrame, taken: Sequence[str]) -> "Design":
        """``taken`` names the columns that have another role, which a dot leaves out."""
        if not isinstance(text, str):
            raise ValueError(f"formula must be text, such as 'y ~ a + b | id', not {text!r}.")
        written = text
        for pattern, python in _ALIASES.items():
            written = re.sub(pattern, python, written)
        response, _, rest = (each.strip() for each in written.rpartition("~"))
        covariates, species = rest, ""
        if found := re.fullmatch(r"(.*)\|\s*`?([^()|`]+)`?", rest, re.DOTALL):
            covariates, species = found.groups()
        if response.startswith("cbind("):
            raise ValueError("Write the events alone before the ~, and give trials_column.")
        if re.search(r"(^|\+)\s*\([^()]*\|[^()]*\)", rest):
            raise ValueError(
                "Write random effects beside the formula: 'y ~ t | id' with species_levels=True "
                "for (1 | id), or with random_slopes=['t'] for (1 + t | id)."
            )
        with _explained(text):
            check_formula(covariates)
            used = _variables(response)
            free = [name for name in table if name not in {*taken, species, *used}]
            parsed = Formula(covariates, _context={"__formulaic_variables_available__": free})
            if not isinstance(parsed, SimpleFormula) or "1" not in list(parsed):
                raise ValueError("it must keep its intercept, and end in at most one | column.")
            for term in parsed:
                if term.degree > 1 and any(f.expr.startswith("offset(") for f in term.factors):
                    raise ValueError(f"an offset must be a term of its own, unlike {term}.")
            spec: Any = _evaluate(ModelSpec(parsed, na_action="ignore"), table).model_spec
        return cls(text, response or None, species or None, spec)

    @property
    def variables(self) -> set[str]:
        return set(self.spec.variables_by_source.get("data", ()))

    @property
    def response_variables(self) -> set[str]:
        return _variables(self.response)

    @property
    def names(self) -> list[str]:
        return [name for name in self.spec.column_names[1:] if not name.startswith("offset(")]

    def names_of(self, wanted: str) -> list[str]:
        """Return the coefficients of a term, or of the terms made from one variable alone."""
        found = []
        for term, positions in self.spec.term_indices.items():
            variables = self.variables & set(self.spec.term_variables[term])
            if _tight(term) == _tight(wanted) or variables == {wanted}:
                found += [self.spec.column_names[at] for at in positions]
        return found

    def read(self, table: pd.DataFrame) -> tuple[Floats, Floats | None]:
        """Return the covariates, and the sum of the offsets if there are any."""
        with _explained(self.text):
            values = _evaluate(self.spec, table)
        offsets = [name for name in values if name.startswith("offset(")]
        offset = values[offsets].to_numpy(float).sum(axis=1) if offsets else None
        return values[self.names].to_numpy(float), offset

    def read_response(self, table: pd.DataFrame) -> Any:
        if (name := str(self.response).strip("`")) in table:
            return table[name]
        with _explained(self.text):
            spec = ModelSpec(Formula(f"I({self.response}) - 1"), na_action="ignore")
            return _evaluate(spec, table).to_numpy().ravel()


def _variables(response: str | None) -> set[str]:
    return set(Formula(f"I({response})").required_variables) if response else set()


def _evaluate(spec: ModelSpec, table: pd.DataFrame) -> Any:
    with warnings.catch_warnings(), np.errstate(all="ignore"):  # bad values are located later
        warnings.simplefilter("error", DataMismatchWarning)
        return spec.get_model_matrix(table.reset_index(drop=True), context=_FUNCTIONS)


@contextmanager
def _explained(text: str) -> Iterator[None]:
    try:
        yield
    except (FormulaicError, DataMismatchWarning, SyntaxError, ValueError) as error:
        reason = str(error).splitlines()[0].partition(" They are being cast")[0]
        raise ValueError(f"The formula {text!r} cannot be used: {reason}") from error


def _tight(term: object) -> str:
    return str(term).replace(" ", "").replace("^", "**")
