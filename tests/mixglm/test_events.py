"""Which class is the event."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.metrics import get_scorer
from sklearn.model_selection import cross_val_predict

from mixglm import BernoulliMixtureClassifier, MixtureWarning

pytestmark = pytest.mark.filterwarnings("error::mixglm.MixtureWarning")
ORDER = ["survived", "died"]
DECLARED = {
    "categorical": lambda y: pd.Categorical(y, ORDER),
    "series": lambda y: pd.Series(pd.Categorical(y, ["lost", *ORDER, "felled"], ordered=True)),
    "polars": lambda y: pl.Series(y, dtype=pl.Enum(ORDER)),
    "arrow": lambda y: pa.array(pd.Categorical(y, ORDER)),
}


@pytest.fixture(scope="module")
def trees():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=4000), "t": rng.integers(1, 9, 4000)})
    died = rng.random(4000) > (1 - expit(-3 + 0.8 * X.x)) ** X.t
    return X, np.where(died, "died", "survived"), died.to_numpy()


@pytest.mark.parametrize("form", [*DECLARED, "formula"])
def test_the_second_declared_level_is_the_event(trees, form):
    X, words, died = trees
    model, peer = (BernoulliMixtureClassifier(1, exposure_column="t") for _ in range(2))
    peer.fit(X, died)
    if form == "formula":
        X = X.assign(fate=pd.Categorical(words, ORDER))
        model.set_params(formula="fate ~ x").fit(X)
    else:
        model.fit(X, DECLARED[form](words))
    assert_allclose([model.intercept_[0], model.coef_[0, 0]], [-3, 0.8], atol=0.1)
    assert (model.event_, model.classes_.tolist()) == ("died", ["died", "survived"])
    assert "died, not survived" in model.summary()
    assert_allclose(model.predict_proba(X), peer.predict_proba(trees[0])[:, ::-1])
    assert_array_equal(model.predict(X) == "died", peer.predict(trees[0]))
    assert np.mean(model.sample(X, random_state=0)[0] == "died") == pytest.approx(
        died.mean(), abs=0.03
    )
    assert get_scorer("neg_log_loss")(model, X, words) == pytest.approx(peer.score(trees[0], died))
    assert model.score(X, words) == pytest.approx(peer.score(trees[0], died))


def test_with_an_exposure_a_doubtful_event_is_named(trees):
    X, words, _ = trees
    model = BernoulliMixtureClassifier(1, exposure_column="t")
    with pytest.warns(MixtureWarning, match=r"pd.Categorical\(y, \['survived', 'died'\]\)"):
        assert model.fit(X, words).event_ == "survived"
    with pytest.warns(MixtureWarning, match="cross_val_predict drops a declared order"):
        cross_val_predict(model, X, pd.Series(pd.Categorical(words, ORDER)), method="predict_proba")
    assert model.fit(X, np.where(words == "died", "dead", "alive")).event_ == "dead"
