"""Which firms invest alike? `mixglm` outside forestry: the unit that it clusters is a firm.

The data are Grunfeld's, on 11 US firms from 1935 to 1954, as rebuilt by Kleiber and Zeileis. They
are in the public domain, and come with statsmodels.
"""

import numpy as np
from statsmodels.datasets import grunfeld

from mixglm import GaussianMixtureRegressor

data = grunfeld.load_pandas().data
X = np.log(data[["value", "capital"]]).add_prefix("log_").assign(firm=data["firm"])
y = np.log(data["invest"])

# A firm's years are not independent. Without dispersion="auto", that would pass for more groups.
model = GaussianMixtureRegressor(
    range(1, 5), species_column="firm", dispersion="auto", random_state=0
).fit(X, y)

print(model.summary())
for component in range(model.n_components_):
    print(f"Component {component}: {', '.join(model.species_[model.labels_ == component])}")
