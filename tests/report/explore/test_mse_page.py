"""An evaluation's page, against the replicates themselves."""

import numpy as np
import pandas as pd
import pytest

import bayesmp
from tests.report.explore.visits import HOSTILE, PHONE, page_of

CATCHES = {"light": 300, "heavy": 700, HOSTILE: 450}


@pytest.fixture(scope="module")
def evaluated():
    candidates = {
        name: {"rule": "constant-catch", "parameters": {"catch": catch}}
        for name, catch in CATCHES.items()
    }
    settings = {"candidates": candidates, "title": HOSTILE, "notes": [HOSTILE]}
    return bayesmp.run_mse("lobster", replicates=200, settings=settings)


@pytest.fixture(scope="module")
def lobster(evaluated, tmp_path_factory):
    return page_of(evaluated, tmp_path_factory.mktemp("lobster"))
