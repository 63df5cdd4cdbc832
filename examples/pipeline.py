"""A mixture at the end of a scikit-learn pipeline, on simulated counts.

The species travels as a column of X, which reaches every method of the pipeline.
"""

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from mixglm import PoissonMixtureRegressor
from mixglm.datasets import make_species_mixture

data = make_species_mixture("poisson", n_trees=10, random_state=0)
covariates = ["light", "water", "slope", "nitrogen", "crowding"]
X = pd.DataFrame(data.X, columns=covariates)
X = X.mask(np.random.default_rng(0).random(X.shape) < 0.002).assign(species=data.species)

fill_gaps = make_column_transformer(
    (SimpleImputer(), covariates), remainder="passthrough", verbose_feature_names_out=False
).set_output(transform="pandas")

print("Mean log predictive density of held-out trees; higher is better")
for n_components in (1, 3):
    mixture = PoissonMixtureRegressor(n_components, species_column="species", random_state=0)
    pipeline = make_pipeline(fill_gaps, mixture)
    scores = cross_val_score(pipeline, X, data.y, groups=data.tree, cv=GroupKFold(3))
    print(f"K = {n_components}: {scores.mean():.3f}")

print(pipeline.fit(X, data.y)[-1].summary())
