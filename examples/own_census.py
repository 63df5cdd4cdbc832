"""From a census file to the report.

    python own_census.py plots.csv 1.5625

The number is the area of each plot in ha. Without arguments, a simulated census stands in.
"""

import sys

from inhomogeneous import ForestModel, Harvest, Scenario, SimulatedForest, read_census, validate
from inhomogeneous.report import write_report

if len(sys.argv) > 1:
    path, area = sys.argv[1], float(sys.argv[2]) if len(sys.argv) > 2 else None
else:
    path, area = "simulated_census.csv", 1
    SimulatedForest(n_species=30, n_years=5).table.to_csv(path, index=False)

# Look at what was understood before you trust anything built on it.
census = read_census(path, plot_area=area)
print(census, census.report.counts().to_string(), *census.report.notes, sep="\n")

model = ForestModel().fit(census)
model = model.bootstrap(census, n=4)  # for a plan, take 100 here and 200 runs below
model.save("my_forest.model")

write_report(
    "my_forest.html",
    model,
    census,
    [
        Scenario(name="no logging"),
        Scenario([Harvest(0, min_dbh=60, intensity=0.5, every=30)], name="30-year cycle"),
    ],
    years=60,
    n_runs=8,
    hindcast=validate(census, model) if len(census.years) > 2 else None,
)
print("Open my_forest.html.")
