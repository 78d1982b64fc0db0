import pytest
from scipy import stats

from experiments.interval_coverage import coverage, ranks

REPLICATES = 40


@pytest.mark.slow
@pytest.mark.parametrize("case", ["drift_and_hyperstability", "schaefer"])
def test_intervals_cover_at_their_nominal_rate(case):
    sampler = {"chains": 1, "warmup": 200, "draws": 300, "target_accept": 0.9}
    table = coverage(ranks(case, REPLICATES, sampler)[0])
    for column, nominal in {"50%": 0.5, "90%": 0.9}.items():
        low, high = stats.binom.interval(0.999, REPLICATES, nominal)
        assert (table[column] * REPLICATES).round().between(low, high).all(), table
        assert table[column].mean() == pytest.approx(nominal, abs=0.1), table
    assert table["p"].min() > 0.001, table
