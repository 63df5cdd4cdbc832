"""Three real sites, against the counts that their data's README gives."""

import pandas as pd
import pytest

from inhomogeneous.census import read_census

from .forests import assert_books_balance


def test_paracou(shared_data):
    census = read_census(shared_data / "paracou" / "paracou_p6.csv", plot_area=1.5625)
    summary = census.summary().query("year in (1995, 2003)")
    assert summary["stems"].tolist() == [983, 984, 950, 952]
    assert summary["basal_area"].round(2).tolist() == [34.95, 35.64, 30.17, 30.26]
    assert (census.min_dbh, len(census.species), len(census.indeterminate)) == (10, 293, 42)
    assert census.report.n_rows == 25_533
    assert_books_balance(census)


def test_scbi(shared_data):
    census = read_census(sorted((shared_data / "scbi").glob("*.rdata")), min_dbh=10)
    summary = census.summary()
    summary["basal_area"] *= summary["plot"].map(census.areas) / 25.6
    totals = summary.groupby("year")[["stems", "basal_area"]].sum()
    assert totals["stems"].to_dict() == {2008: 8497, 2013: 8060, 2018: 7719}
    assert totals["basal_area"].round(2).tolist() == [32.89, 33.79, 34.43]
    assert sorted(census.areas) == pytest.approx([0.4] * 4 + [1] * 24)
    assert_books_balance(census)


def test_harvard(shared_data):
    path = shared_data / "harvard" / "hf126-02-tree.csv"
    census = read_census(path, plot_area={1: 0.765, 2: 0.7225, 3: 0.765, "*": 0.81})
    summary = census.summary().query("plot == 4 and year in (2009, 2019)")
    assert summary["density"].round().tolist() == [374, 1020]
    assert summary["basal_area"].round(1).tolist() == [13.8, 19.8]
    assert (census.min_dbh, census.years) == (5, [2004, 2009, 2014, 2019])
    treated = pd.read_csv(path).query("actualmanip != 'none'")["tree"]
    died = census.mortality_table().query("died == 1")["tree"].astype(float)
    assert not died.isin(treated).any()
    assert set(census.balance().query("felled > 0")["plot"]) == {1, 2, 4, 5}
    assert set(census.balance().query("lost > 0")["plot"]) == {7}
    assert_books_balance(census)
