import pytest

from tests.mixglm.helpers import ESTIMATORS


@pytest.fixture(params=list(ESTIMATORS))
def family(request):
    return request.param
