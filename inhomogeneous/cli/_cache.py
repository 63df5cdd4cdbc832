"""Somewhere for numba to keep what it compiles."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from inhomogeneous.cli._outputs import nearest_existing


def ensure_cache() -> None:
    """Give numba a temporary folder if it can write neither beside the code nor in the user's.

    It would refuse to load otherwise, as in a read-only container.
    """
    usual = [os.path.dirname(__file__), os.environ.get("XDG_CACHE_HOME", "~/.cache")]
    folders = (nearest_existing(Path(os.path.expanduser(each))) for each in usual)
    if "NUMBA_CACHE_DIR" not in os.environ and not any(os.access(f, os.W_OK) for f in folders):
        os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(prefix="numba-")
        atexit.register(shutil.rmtree, os.environ["NUMBA_CACHE_DIR"], ignore_errors=True)
