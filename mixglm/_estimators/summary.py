"""A fitted mixture laid out in statsmodels' tables."""

import csv
import html
import io
import textwrap
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import entr
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

_WIDTH = 90  # of the notes
_COLUMNS = {
    "std_error": ("std err", ".4g"),
    "z": ("z", ".3f"),
    "p_value": ("P>|z|", ".3f"),
    "lower": ("[0.025", ".4g"),
    "upper": ("0.975]", ".4g"),
}


class Block(NamedTuple):
    """One table, as text that has not yet been escaped for any format."""

    title: str
    headers: list[str] | None
    rows: list[list[str]]  # each starts with its label

    def table(self, escape: Callable[[str], str] = str) -> SimpleTable:
        stubs, cells = [escape(row[0]) for row in self.rows], [row[1:] for row in self.rows]
        cells = [[escape(cell) for cell in row] for row in cells]
        headers = self.headers and [escape(each) for each in self.headers]
        layout = fmt_params | {"data_fmts": ["%s"], "colsep": "  ", "colwidths": None}
        layout |= {} if headers else {"data_aligns": "rlr"}
        return SimpleTable(cells, headers, stubs, escape(self.title), txt_fmt=layout)


class MixtureSummary(str, Summary):
    """The text of a summary, which also has the tables and methods of statsmodels' own."""

    _blocks: list[Block]
    _notes: list[str]

    @classmethod
    def of(cls, model: Any, errors: dict[str, Any] | None) -> "MixtureSummary":
        blocks = [_overview(model), *_estimates(model, errors), *_parameters(model, errors)]
        blocks += [_classification(model)] * (model.n_components_ > 1)
        notes = [f"[{i}] {each}" for i, each in enumerate(_notes(model, errors), 1)]
        tables = [each.table() for each in blocks]
        extra = "\n".join(textwrap.fill(each, _WIDTH, subsequent_indent="    ") for each in notes)
        summary = cls("\n\n".join([*(each.as_text() for each in tables), extra]).rstrip())
        summary.tables, summary.extra_txt = tables, extra or None
        summary._blocks, summary._notes = blocks, notes
        return summary

    def __init__(self, text: str) -> None:
        """`of` gives it its tables."""

    def __repr__(self) -> str:
        return str(self)

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return str, (str(self),)

    def as_text(self) -> str:
        return str(self)

    def as_html(self) -> str:
        tables = [each.table(html.escape).as_html() for each in self._blocks]
        return "\n".join([*tables, *(f"<p>{html.escape(each)}</p>" for each in self._notes)])

    def as_latex(self) -> str:
        tables = [
            f"\\noindent\\textbf{{{_tex(each.title)}}}\n"
            + each.table(_tex).as_latex_tabular(replacements={})
            for each in self._blocks
        ]
        return "\n\n".join([*tables, *map(_tex, self._notes)])

    def as_csv(self) -> str:
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        for title, headers, rows in self._blocks:
            lines = [[title], *([["", *headers]] if headers else []), *rows, []]
            writer.writerows([_no_formula(cell) for cell in line] for line in lines)
        writer.writerows([each] for each in self._notes)
        return text.getvalue()


def _tex(text: str) -> str:
    words = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum"}
    words |= {"<": "less", ">": "greater", "|": "bar"}
    marks = {mark: f"\\text{word}{{}}" for mark, word in words.items()}
    marks |= {mark: f"\\{mark}" for mark in "#$%&_{}"} | {"[": "{[}"}
    return text.translate(str.maketrans(marks))


def _no_formula(cell: str) -> str:
    is_risky = cell.startswith(tuple("=+-@\t\r")) and pd.isna(pd.to_numeric(cell, errors="coerce"))
    return f"'{cell}" if is_risky else cell


def _units(model: Any) -> tuple[str, np.ndarray]:
    """Return what the units are called, and how many each stands for."""
    copies = np.broadcast_to(model._unit_copies, len(model.labels_))
    return "species" if model._has_species else "units", copies


def _overview(model: Any) -> Block:
    (units, copies), law, k = _units(model), model.distributions_[0], model.n_components_
    criteria = model.selection_[model.selection_["selected"]].iloc[0]
    left = {"Dep. Variable": model._response_name, "Family": f"{law.family}, {law.link} link"}
    if hasattr(model, "event_"):
        other = model.classes_[model._order[0]]
        is_counted = "trials" in model._fitted_with
        left["Event modelled"] = "those counted" if is_counted else f"{model.event_}, not {other}"
    left |= {
        "No. Observations": f"{model._unit_sizes.sum():.10g}",
        f"No. {units.title()}": f"{copies.sum():.10g}",
        "Penalty": str(model.penalty),
        "Converged": str(model.converged_),
    }
    if "survey_weight" in model._fitted_with:
        left["No. Observations"] = f"{model._unit_sizes.sum():.1f} effective"
        left[f"No. {units.title()}"] = f"{copies.sum():.1f} effective"
    right = {"Log-Likelihood": f"{model.log_likelihood_:.2f}", "Parameters": model.n_parameters_}
    names = dict.fromkeys(["aic", "bic", "icl", model.criterion])
    right |= {name.upper(): f"{criteria[name]:.2f}" for name in names}
    if k > 1:
        doubt = entr(model.responsibilities_).sum(axis=1) @ copies / copies.sum()
        right["Entropy"] = f"{1 - doubt / np.log(k):.3f}"
    if model.dispersion_ != 1:
        right["Dispersion"] = f"{model.dispersion_:.3f}"
    sides = ([[f"{name}:", str(value)] for name, value in each.items()] for each in (left, right))
    rows = [a + b for a, b in zip_longest(*sides, fillvalue=["", ""])]
    return Block(f"{type(model).__name__}: {k} component{'s' * (k > 1)}", None, rows)


def _estimates(model: Any, errors: dict[str, Any] | None) -> Iterator[Block]:
    table, is_refitted = model.coef_table(), errors is not None and errors["is_refitted"]
    if errors is not None:
        found = errors["coefficients"].drop(columns="coef")
        keys = ["component", "term", "repeat"]  # a column too can be called "intercept"
        table, found = (
            each.assign(repeat=each.groupby(keys[:2]).cumcount()) for each in (table, found)
        )
        table = table.merge(found, how="left", on=keys)
    for k, own in table.groupby("component"):
        yield _coefficients(f"Component {k}", own, is_refitted)
    if not hasattr(model, "trait_names_") or model.n_components_ == 1:
        return
    for k, effects in enumerate(np.c_[model.trait_intercept_, model.trait_coef_]):
        own = pd.DataFrame({"term": ["intercept", *model.trait_names_], "coef": effects})
        own = own if errors is None else errors["traits"].query(f"component == {k}")
        yield _coefficients(f"Traits: the logit of component {k}", own, is_refitted)


def _coefficients(title: str, table: pd.DataFrame, is_refitted: bool) -> Block:
    columns = {"coef": ("coef", ".6g")} | ({"refit": ("refit", ".6g")} if is_refitted else {})
    columns |= {name: each for name, each in _COLUMNS.items() if name in table}
    rows = [
        [str(row["term"]), *(_number(row[name], form) for name, (_, form) in columns.items())]
        for row in table.to_dict("records")
    ]
    return Block(title, [header for header, _ in columns.values()], rows)


def _parameters(model: Any, errors: dict[str, Any] | None) -> Iterator[Block]:
    lines = {"weight": model.weights_}
    if errors is not None and model.n_components_ > 1:
        lines["weight std err"] = errors["weights"]["std_error"].to_numpy()
    for name in model.distributions_[0].parameters:
        lines[name] = [each.parameters[name] for each in model.distributions_]
    if hasattr(model, "random_cov_"):
        del lines["species_sd"]
        names, spread = model.random_names_, np.sqrt(np.einsum("kii->ik", model.random_cov_))
        lines |= {f"sd({name})": each for name, each in zip(names, spread, strict=True)}
        for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
            product = np.where(spread[i] * spread[j] > 0, spread[i] * spread[j], np.nan)
            lines[f"cor({names[i]}, {names[j]})"] = model.random_cov_[:, i, j] / product
    if model.alpha_.any():
        lines["alpha"] = model.alpha_
    rows = [[name, *(_number(value, ".4g") for value in each)] for name, each in lines.items()]
    yield Block("Other parameters", [f"component {k}" for k in range(model.n_components_)], rows)


def _classification(model: Any) -> Block:
    (units, copies), rows = _units(model), []
    for k in range(model.n_components_):
        own = copies * (model.labels_ == k)
        means = own @ model.responsibilities_ / (own.sum() or np.nan)
        sizes = (own.sum(), model._unit_sizes[model.labels_ == k].sum())
        cells = [f"{round(each, 1):.10g}" for each in sizes] + [_number(p, ".3f") for p in means]
        rows.append([f"assigned to {k}", *cells])
    headers = [units, "rows", *(f"P({k})" for k in range(model.n_components_))]
    return Block("Classification: mean posteriors", headers, rows)


def _notes(model: Any, errors: dict[str, Any] | None) -> Iterator[str]:
    yield from model._doubts
    if errors is None:
        yield "For standard errors, give summary the arguments of fit: summary(X, y, ...)."
        return
    yield from errors["doubts"]
    if errors["is_refitted"]:
        yield (
            "coef is the penalised estimate, which predictions use. Errors, tests and intervals "
            "are those of refit, which has no penalty and includes the dropped terms."
        )


def _number(value: float, form: str) -> str:
    return "" if pd.isna(value) else format(value, form)
