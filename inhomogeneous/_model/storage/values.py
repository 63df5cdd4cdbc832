"""Tables and arrays as gzipped JSON, checked as they are read.

A few hundred kB can unpack to gigabytes of Python objects. So what a file unpacks to is counted
before any of it is parsed, against an allowance that grows with the file, up to a ceiling.
"""

import base64
import gzip
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

HUGE = 1e12  # no count or factor of a forest comes near it, and no product of a few overflows
_MOST_SPELT_OUT = 1000  # numbers; a longer array is quicker and smaller as bytes
_MOST_COLUMNS = 2000
_IS_FILE = ContextVar("is_file", default=True)


@contextmanager
def for_a_pickle() -> Iterator[None]:
    """Lift the checks and limits of files. A pickle can run code anyway, and must hold any fit."""
    token = _IS_FILE.set(False)
    try:
        yield
    finally:
        _IS_FILE.reset(token)


def is_file() -> bool:
    """Say whether the document at hand is a model file's, rather than a pickle's."""
    return _IS_FILE.get()


def write_table(table: pd.DataFrame) -> dict[str, Any]:
    if not is_file():  # arrays are quicker, and keep their types
        return {name: column.to_numpy() for name, column in table.items()}
    return {
        name: column.astype(object).where(column.notna(), None).tolist()
        for name, column in table.items()
    }


def read_table(data: dict[str, list]) -> pd.DataFrame:
    if not is_file():
        return pd.DataFrame(data)
    # pandas would repeat a single value down a column, and so make a huge table of a small file.
    if len(data) > _MOST_COLUMNS or not all(isinstance(each, list) for each in data.values()):
        raise ValueError(f"a table is not up to {_MOST_COLUMNS} lists")
    if any({list, dict} & set(map(type, column)) for column in data.values()):
        raise ValueError("a cell of a table holds several values")
    return pd.DataFrame(data)


def plain_array(value: Any) -> Any:
    """Return what JSON can hold of a value of numpy or pandas."""
    if isinstance(value, np.ndarray) and value.dtype == float and value.size > _MOST_SPELT_OUT:
        text = base64.b64encode(value.astype("<f8").tobytes()).decode()
        return {"shape": value.shape, "float64": text}
    if not hasattr(value, "tolist"):
        raise ValueError(f"a {type(value).__name__} cannot be written to a model file")
    return value.tolist()


def numbers(
    values: Any,
    least: float = -np.inf,
    most: float = np.inf,
    shape: tuple[int | None, ...] | None = None,
) -> np.ndarray:
    """Return finite numbers within bounds. In ``shape``, None stands for any length."""
    if isinstance(values, dict):
        content = base64.b64decode(values["float64"], validate=True)
        values = np.frombuffer(content, "<f8").reshape(values["shape"])
    array = np.array(values, dtype=float)
    if not is_file():
        return array
    if shape is not None and (
        array.ndim != len(shape)
        or any(due not in (None, length) for due, length in zip(shape, array.shape, strict=True))
    ):
        raise ValueError(f"an array has the shape {array.shape}, where {shape} is due")
    if not np.isfinite(array).all():
        raise ValueError("a number is missing or infinite")
    if (array < least).any():
        raise ValueError(f"{array.min():g} stands where the least possible is {least:g}")
    if (array > most).any():
        raise ValueError(f"{array.max():g} stands where the most possible is {most:g}")
    return array


def number(value: Any, least: float = -HUGE, most: float = HUGE) -> float:
    return float(numbers(value, least, most, ()))


def chances(values: Any, shape: tuple[int | None, ...]) -> np.ndarray:
    """Return probabilities that add up to 1 along the last axis."""
    array = numbers(values, 0, 1 + 1e-6, shape)
    if is_file() and (abs(array.sum(axis=-1) - 1) > 1e-6).any():
        raise ValueError("probabilities do not add up to 1")
    return array


def texts(values: Any) -> list[str]:
    if is_file() and not (isinstance(values, list) and set(map(type, values)) <= {str}):
        raise TypeError("a list of text holds something else")
    return values


def names(values: Any) -> pd.Index:
    if is_file() and len(set(texts(values))) < len(values):
        raise ValueError("a name is listed twice")
    return pd.Index(values)


def amounts(data: dict[str, Any], least: float = 0, most: float = HUGE) -> dict[str, float]:
    """Return a mapping of names to numbers within bounds."""
    values = numbers(list(data.values()), least, most, (None,))
    return dict(zip(data, values.tolist(), strict=True))


class _Allowance(NamedTuple):
    marks: bytes  # the characters that are counted; all, if none
    free: int
    per_byte: float
    ceiling: int


ALLOWANCES = {
    "bytes": _Allowance(b"", 32_000_000, 30, 2**30),
    "values": _Allowance(b",:", 2_000_000, 2, 60_000_000),
    "lists and objects": _Allowance(b"[{", 500_000, 0.25, 8_000_000),
}


class TooLarge(ValueError):
    """A document is over one of the allowances."""


def pack(document: dict[str, Any]) -> tuple[bytes, bytes]:
    """Return the text of a document, and a file of it that `unpack` accepts."""
    text = json.dumps(document, default=plain_array).encode()
    packed = gzip.compress(text, 4, mtime=0)
    try:
        list(_within_allowance([text], len(packed)))
    except TooLarge:
        list(_within_allowance([text], len(text)))
        packed = gzip.compress(text, 0, mtime=0)  # it shrank so well that it would pass for a bomb
    return text, packed


def unpack(path: str | os.PathLike) -> Any:
    """Return the document in a file, or raise ValueError."""
    try:
        with gzip.open(path) as file:
            chunks = iter(lambda: file.read(2**20), b"")
            text = b"".join(_within_allowance(chunks, os.fstat(file.fileno()).st_size)).decode()
        return json.loads(text.removeprefix("\ufeff"))
    except (gzip.BadGzipFile, EOFError, zlib.error, RecursionError) as error:
        raise ValueError(error) from error


def _within_allowance(chunks: Iterable[bytes], file_size: int) -> Iterator[bytes]:
    counts = dict.fromkeys(ALLOWANCES, 0)
    for chunk in chunks:
        for name, each in ALLOWANCES.items():
            counts[name] += sum(map(chunk.count, each.marks)) if each.marks else len(chunk)
            if counts[name] > (most := min(each.free + each.per_byte * file_size, each.ceiling)):
                whose = "any model file" if most == each.ceiling else "a model file of its size"
                raise TooLarge(f"it unpacks to over {int(most):,} {name}, the limit for {whose}")
        yield chunk
