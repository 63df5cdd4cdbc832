"""Choose the number of components by a grid search that joblib runs in parallel.

The simulated data have three. Giving the estimator `n_components=range(1, 6)` is quicker, as each
fit then starts from the one before; a grid search suits a choice among several parameters at once.
"""

import pandas as pd
from joblib import parallel_config
from sklearn.model_selection import GridSearchCV

from mixglm import GaussianMixtureRegressor
from mixglm.datasets import make_species_mixture
from mixglm.metrics import fewest_components, i1_score

data = make_species_mixture("gaussian", n_trees=10, random_state=0)
X = pd.DataFrame(data.X).add_prefix("x").assign(species=data.species)

search = GridSearchCV(
    GaussianMixtureRegressor(species_column="species"),
    {"n_components": [1, 2, 3, 4, 5]},
    refit=fewest_components,
)
with parallel_config(backend="loky", n_jobs=2):
    search.fit(X, data.y)

results = pd.DataFrame(search.cv_results_)
print(results[["param_n_components", "mean_test_score"]].to_string(index=False))
print(f"Chosen: {search.best_params_}")
print(f"Species in their true group: {i1_score(data.labels, search.best_estimator_.labels_):.0%}")
