"""Write files whole or not at all."""

import os
import secrets
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@")


@contextmanager
def atomic_write(path: str | os.PathLike) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` only if the block succeeds.

    The temporary file has the same folder and ending as `path`. Missing folders are made.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{secrets.token_hex(4)}-{path.name}")
    try:
        yield temporary
        with temporary.open("r+b") as written:
            os.fsync(written.fileno())  # a full disk may show only now
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def staged_folder(folder: Path, replaces: Iterable[str]) -> Iterator[Path]:
    """Yield a temporary folder, whose files move to `folder` only if the block succeeds.

    Files named in `replaces` are then removed if they were not written again, so that the results
    of two runs never mix.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as staging:
        yield Path(staging)
        written = list(Path(staging).iterdir())
        for path in written:
            path.replace(folder / path.name)
    for name in set(replaces) - {path.name for path in written}:
        (folder / name).unlink(missing_ok=True)


def write_csv(frame: "pd.DataFrame", path: str | os.PathLike) -> None:
    """Write a table atomically as UTF-8, without its index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    safe = frame.rename(columns=_inert)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OU":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_inert))
    with atomic_write(path) as temporary:
        # With both characters in the line ending, a cell that holds either is quoted.
        safe.to_csv(temporary, index=False, lineterminator="\r\n")


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value
