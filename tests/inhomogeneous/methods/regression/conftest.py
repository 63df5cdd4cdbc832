import pytest

from inhomogeneous import EcologicalGroups, ProcessGroups


@pytest.fixture(scope="session")
def categories(forest):
    return forest.species.set_index("species").commercial.map({True: "timber", False: "$other$"})


@pytest.fixture(scope="session")
def ecological(census, categories):
    return EcologicalGroups(3, categories).fit(census)


@pytest.fixture(scope="session")
def process(census):
    return ProcessGroups(3).fit(census)
