"""The three public censuses, and the part of each that is held out."""

from pathlib import Path

from inhomogeneous import Census, read_census


def read_sites(folder: str) -> dict[str, tuple[Census, dict]]:
    """Return each census with the arguments of `validate` that split it."""
    data = Path(folder)
    paracou = read_census(data / "paracou/paracou_p6.csv", plot_area=1.5625)
    scbi = read_census(sorted(data.glob("scbi/scbi.stem*.rdata")), min_dbh=10)
    harvard = read_census(
        data / "harvard/hf126-02-tree.csv", plot_area={2: 0.7225, 3: 0.765, "*": 0.81}
    )
    return {
        "Paracou": (paracou, {"until": 1995}),
        "SCBI": (scbi, {"until": 2013}),
        "Harvard": (harvard.select(plots=[2, 3, 4, 6, 8]), {"plots": [4]}),
    }
