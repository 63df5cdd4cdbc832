"""Response distributions, each with its link."""

from mixglm._families.base import Family
from mixglm._families.continuous import Gamma, StudentT, Tweedie
from mixglm._families.counts import (
    NegativeBinomial,
    ZeroInflatedNegativeBinomial,
    ZeroInflatedPoisson,
)
from mixglm._families.plain import Bernoulli, Gaussian, Poisson

FAMILIES: dict[str, type[Family]] = {
    each.name: each
    for each in (
        Gaussian,
        StudentT,
        Gamma,
        Tweedie,
        Bernoulli,
        Poisson,
        NegativeBinomial,
        ZeroInflatedPoisson,
        ZeroInflatedNegativeBinomial,
    )
}
