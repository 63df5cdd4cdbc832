"""A simulated forest whose dry season lengthens by a month in 60 years."""

import matplotlib.pyplot as plt

from inhomogeneous import Climate, ForestModel, Harvest, Scenario, SimulatedForest, read_census
from inhomogeneous.report import plot_course, plot_response

forest = SimulatedForest(n_species=40, n_years=12)
census = read_census(forest.table, plot_area=1)
model = ForestModel(n_groups=range(1, 5)).fit(census, covariates=forest.climate)
print("The groups that respond to the dry season:")
print(model.coefficients_.query("term == 'dry_months' and coef != 0").to_string(index=False))

stand = census.stand(plots=forest.plots.query("treatment == 'control'")["plot"])
drier, felling = Climate(trend={"dry_months": 1 / 60}), [Harvest(0, min_dbh=60, intensity=0.5)]
scenarios = [
    Scenario(name="today's climate"),
    Scenario(climate=drier, name="drier"),
    Scenario(felling, name="logged"),
    Scenario(felling, drier, name="logged and drier"),
]
# A run warns if the climate leaves the range observed: the model cannot know what happens there.
runs = [model.project(stand, 60, each) for each in scenarios]
for run in runs:
    print(f"{run.name}: {run.summary()['basal_area'].iloc[-1]:.1f} m²/ha after 60 years")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot_response(model, "growth", "dry_months", ax=left)
plot_course(runs, ax=right)
figure.savefig("climate_change.png")
