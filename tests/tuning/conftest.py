import pytest

import bayesmp
from tests.tuning import toy


@pytest.fixture
def rule_file(write):
    return write("rule.toml", toy.RULE)


@pytest.fixture
def tune(rule_file):
    """Tune the toy rule. It is free of noise unless `sigma` is given."""

    def tune(settings, sigma=0.0, **arguments):
        usual = {"rule": rule_file, "models": toy.schaefer(sigma), "replicates": 8}
        settings = {"last_year": 2120, "statistics": toy.STATISTICS, **settings}
        return bayesmp.tune(previous_tac=10, settings=settings, **usual | arguments)

    return tune
