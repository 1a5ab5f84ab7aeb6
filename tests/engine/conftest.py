import tomllib

import pytest

import hybridsim as hs
from hybridsim.files import from_document


@pytest.fixture(params=["native", "scipy"])
def engine(request):
    return request.param


@pytest.fixture
def run(engine):
    """Simulate the text of a model file. Lines before any table belong to the automaton `a`."""

    def simulate(text, until, **options):
        model = from_document(tomllib.loads("[automata.a]\n" + text))
        return hs.simulate(model, until=until, engine=engine, **{"max_seconds": 60, **options})

    return simulate
