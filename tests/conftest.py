from pathlib import Path

import attrs
import pytest

DENMARK = Path(__file__).resolve().parents[2] / "shared" / "data" / "denmark"


@pytest.fixture(scope="session")
def denmark():
    if not DENMARK.is_dir():
        pytest.skip("the Danish data has no stated licence, so it is not part of this repository")
    return DENMARK


@pytest.fixture(scope="session")
def danish_system(denmark):
    from ies.io.case.loader import load_case

    return load_case(denmark / "study.toml")


@pytest.fixture(scope="session")
def danish_published_plan(danish_system):
    return danish_system.solve()


@pytest.fixture(scope="session")
def danish_exact_plan(danish_system):
    exact = attrs.evolve(danish_system.uncertainty, formulation="exact")
    return attrs.evolve(danish_system, uncertainty=exact).solve()
