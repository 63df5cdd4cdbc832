"""Bootstrap bands for a simulated forest, on a Dask cluster that this script starts.

For a cluster of several machines, each with mixglm installed, use Client("tcp://scheduler:8786").
"""

from distributed import Client, LocalCluster
from joblib import parallel_config

from inhomogeneous import ForestModel, Harvest, Scenario, SimulatedForest, read_census

if __name__ == "__main__":  # workers import this file
    census = read_census(SimulatedForest(n_species=30, n_years=5).table, plot_area=1)
    model = ForestModel(n_groups=3).fit(census).set_params(n_jobs=-1)
    logging = Scenario([Harvest(0, min_dbh=60, intensity=0.5)])

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), parallel_config(backend="dask"):
        bands = model.bootstrap(census, n=8).project_bands(census.stand(), 30, logging)

    # The same seed gives these very numbers without a cluster.
    table = bands.summary().query("indicator == 'basal_area' and year % 10 == 0")
    print(table.round(1).to_string(index=False))
