"""Record the mixtures that a release pickled, with its own answers.

With that release installed, run `python tests/released/record_estimators.py NAME`. The data are
simulated.
"""

import inspect
import json
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mixglm
from mixglm.metrics import icl_scorer

HERE = Path(__file__).parent


def table():
    """Return twelve units of two kinds, with a response for each family."""
    rng, unit = np.random.default_rng(0), np.arange(360) // 30
    X = pd.DataFrame({"a": rng.normal(5, 2, 360), "soil": rng.choice(["clay", "sand"], 360)})
    X = X.assign(id=[f"sp{each:02}" for each in unit], years=rng.choice([1.0, 2.0], 360))
    X = X.assign(tree=np.arange(360) // 3, wood=(unit % 2 + rng.normal(size=12)[unit]))
    eta = np.where(unit % 2, 1.0, -0.5) + 0.3 * (X.a.to_numpy() - 5)
    responses = {
        "number": rng.normal(eta),
        "positive": rng.gamma(3, np.exp(eta) / 3),
        "count": rng.poisson(X.years * np.exp(eta)),
        "fate": np.where(rng.logistic(size=360) < eta, "dead", "alive"),
    }
    return X, responses


def designs():
    """Return each estimator, its columns and its response, as far as the release has them."""
    roles, plain = {"species_column": "id", "exposure_column": "years"}, "a soil id years"
    kinds = {
        "Gaussian": "number",
        "StudentT": "number",
        "Gamma": "positive",
        "Tweedie": "positive",
        "Poisson": "count",
        "NegativeBinomial": "count",
        "ZeroInflatedPoisson": "count",
        "ZeroInflatedNegativeBinomial": "count",
    }
    found = {
        name: (getattr(mixglm, f"{name}MixtureRegressor")(2, **roles), plain, response)
        for name, response in kinds.items()
    }
    gaussian, poisson = mixglm.GaussianMixtureRegressor, mixglm.PoissonMixtureRegressor
    scale = make_column_transformer(
        (StandardScaler(), ["a"]), remainder="passthrough", verbose_feature_names_out=False
    ).set_output(transform="pandas")
    search = GridSearchCV(poisson(**roles), {"n_components": [1, 2]}, scoring=icl_scorer, cv=2)
    found |= {
        "Bernoulli": (mixglm.BernoulliMixtureClassifier(2, **roles), plain, "fate"),
        "rows": (gaussian(2), "a", "number"),
        "trees": (gaussian(2, tree_column="tree", **roles), f"{plain} tree", "number"),
        "levels": (poisson(1, species_levels=True, **roles), plain, "count"),
        "traits": (poisson(2, trait_columns=["wood"], **roles), f"{plain} wood", "count"),
        "pipeline": (make_pipeline(scale, poisson(2, **roles)), plain, "count"),
        "search": (search, plain, "count"),
    }
    if "formula" in inspect.signature(poisson).parameters:
        formula = "~ poly(a, 2) + soil + offset(log(years)) | id"
        found["formula"] = (poisson(2, formula=formula, shared=["soil"]), plain, "count")
    return found


def answers(model, X, y):
    """Return what a model says of its own rows, and of the same rows under new names."""
    unseen = X.assign(id="new " + X.id) if "id" in X else X
    predict = getattr(model, "predict_proba", model.predict)
    found = {"seen": predict(X[::9]), "unseen": predict(unseen[::9]), "score": model.score(X, y)}
    if hasattr(model, "classify"):
        found["classes"] = model.classify(unseen, y)[:12]
        found["density"] = model.log_density(X[::9], y[::9])
        found["drawn"] = model.sample(X[::9], random_state=0)[1]
        found["criterion"] = model.information_criterion(X, y)
        found["table"] = model.coef_table().select_dtypes("number").fillna(0)
    return {name: np.ravel(each).tolist() for name, each in found.items()}


def record(folder):
    X, responses = table()
    stored, said = {"unfitted": mixglm.TweedieMixtureRegressor(3, power=1.2)}, {}
    for name, (model, columns, response) in designs().items():
        rows = X[columns.split()], responses[response]
        stored[name] = model.fit(*rows)
        said[name] = answers(model, *rows)
    joblib.dump(stored, folder / "estimators.joblib", compress=9)
    (folder / "estimators.json").write_text(json.dumps(said) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(HERE / sys.argv[1])
