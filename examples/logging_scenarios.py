"""Does the timber of a simulated forest come back between fellings?"""

import matplotlib.pyplot as plt

from inhomogeneous import (
    ForestModel,
    Harvest,
    PowerLaw,
    Scenario,
    SimulatedForest,
    Thinning,
    best_rule,
    read_census,
)
from inhomogeneous.report import plot_course, plot_recovery

forest = SimulatedForest(n_species=40, n_years=8)
census = read_census(forest.table, plot_area=1)
model = ForestModel(n_groups=range(1, 5)).fit(census)
stand = census.stand(plots=forest.plots.query("treatment == 'control'")["plot"])

timber = {"timber": list(forest.species.query("commercial")["species"])}
volume = PowerLaw(a=0.0002, b=2.4)  # m³ a tree, from dbh in cm
felling = Harvest(0, min_dbh={"timber": 60}, intensity=0.8, every=30, damage=0.08)
thinning = Thinning(2, min_dbh=50, spare=["timber"])
logged = Scenario([felling], categories=timber, volume=volume, name="logged")
thinned = Scenario([felling, thinning], categories=timber, volume=volume, name="logged and thinned")

runs = [model.project(stand, 89, each) for each in (Scenario(name="unlogged"), logged, thinned)]
for run in runs[1:]:
    print(f"\n{run.name}: the exploitable volume in m³/ha, and its recovery")
    print(run.stock_recovery("volume").query("species == 'all'").round(2).to_string(index=False))

rules = model.compare_rules(
    stand, min_dbh=[60, 80], intensity=[0.3, 0.6], cycle=[30, 45], scenario=logged
)
print("\nThe highest yield that lets 75% of the stock come back in every cycle:")
print(best_rule(rules, recovery=0.75).to_string())

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot_course(runs, "basal_area", ax=left)
plot_recovery(runs[1], ax=right)
figure.savefig("logging_scenarios.png")
