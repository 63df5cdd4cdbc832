"""mixglm beside R's flexmix + glmnet, one thread each.

Needs Debian's r-cran-flexmix and r-cran-glmnet, or the same packages from CRAN.
"""

import os
import subprocess
import tempfile
from pathlib import Path

CACHE = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = CACHE.name  # an empty cache, so that compile time shows

import pandas as pd  # noqa: E402
from timing import timed  # noqa: E402
from workloads import PROCESSES, fit, tables  # noqa: E402


def flexmix(name: str, table: pd.DataFrame) -> list[float]:
    path, process = Path(CACHE.name) / f"{name}.csv", PROCESSES[name]
    table.to_csv(path, index=False)
    script = Path(__file__).with_name("flexmix_fit.R")
    printed = subprocess.check_output(
        ["Rscript", script, path, process.family, str(process.n_groups)],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
    )
    return [float(word) for word in printed.split()]


def main() -> None:
    rows, compiling = {}, 0.0
    for name, table in tables(seed=0).items():
        k = PROCESSES[name].n_groups
        first, _ = timed(fit, name, table, n_components=k, repeats=1)
        seconds, model = timed(fit, name, table, n_components=k)
        compiling += max(first - seconds, 0)
        peer_seconds, peer_likelihood = flexmix(name, table)
        rows[name] = {
            "flexmix s": peer_seconds,
            "true K s": seconds,
            "ratio": peer_seconds / seconds,
            "true K, cv s": timed(fit, name, table, n_components=k, alpha="cv")[0],
            "K=1..10 s": timed(fit, name, table)[0],
            "flexmix log-lik": peer_likelihood,
            "mixglm log-lik": model.log_likelihood_,
        }
    results = pd.DataFrame(rows).T
    print(results.round(2).to_string())
    share = results["flexmix s"].sum() / results["K=1..10 s"].sum()
    print(f"The whole selection takes 1/{share:.0f} of the three flexmix fits.")
    print(f"Compiling, once for each installation: {compiling:.0f} s")


if __name__ == "__main__":
    main()
