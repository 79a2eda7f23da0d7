from pathlib import Path

import pytest

DENMARK = Path(__file__).resolve().parents[2] / "shared" / "data" / "denmark"


@pytest.fixture(scope="session")
def denmark():
    if not DENMARK.is_dir():
        pytest.skip("the Danish data has no stated licence, so it is not part of this repository")
    return DENMARK
