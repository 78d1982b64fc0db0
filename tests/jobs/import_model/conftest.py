import pytest

from tests.io.assessments import simulated
from tests.manual.conftest import without_reports as without_reports


@pytest.fixture
def stock():
    return simulated.Stock()


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "assessed").mkdir()
    return path
