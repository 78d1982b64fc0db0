"""Each feature of a model, on simulated reports whose true stock is known."""

import gzip

import numpy as np
import pytest

from bayesmp.errors import InputError
from bayesmp.io.assessments.stock_synthesis import read_stock_synthesis
from bayesmp.io.reading_log import reading_log
from tests.io.assessments.stock_synthesis import by_hand
from tests.io.assessments.stock_synthesis.simulated_run import chain_stocks, covariance, write_run
from tests.io.assessments.stock_synthesis.simulated_stock import END, RATIOS, START, Model, Stock

MODELS = {
    "plain": Model(),
    "3.24": Model(version="3.24Z"),
    "one sex": Model(sexes=1, female_share=0.4),
    "Pope": Model(is_pulse=True),
    "Pope, spawning in April": Model(is_pulse=True, spawning_time=0.25, settling_age=1),
    "settling at 1": Model(spawning_time=0.75, settling_age=1),
    "unstated time of spawning": Model(version="3.30.10.00", spawning_time=0.5, settling_age=1),
    "settling in July": Model(sexes=1, settling_time=0.5),
    "spawning and settling in April": Model(spawning_time=0.25, settling_time=0.25),
    "discards": Model(has_discards=True),
    "discards in 3.24": Model(version="3.24Z", has_discards=True, is_pulse=True),
    "M by year": Model(later_mortality=1.3),
    "M not printed by year": Model(version="3.30.15.00", later_mortality=1.3, has_discards=True),
    "platoons": Model(platoon_spread=0.04),
    "eggs": Model(eggs_per_kg=4e5),
    "Ricker": Model(curve=2, shape=(1.2,)),
    "constant": Model(curve=4, shape=(1,)),
    "hockey stick": Model(curve=5, shape=(0.6, 0)),
    "survival": Model(curve=7, shape=(0.6, 1.5), eggs_per_kg=20, sexes=1, settling_time=0.5),
}


def read(path, draws=0, seed=1):
    return read_stock_synthesis(path, draws=draws, seed=seed)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


@pytest.mark.parametrize("name", MODELS)
def test_the_record_gives_the_true_stock(name, tmp_path):
    model = MODELS[name]
    stock = write_run(tmp_path, model, None)
    found = read(tmp_path)
    # Merged platoons are not exact; nor are the catches of fish that are spawned within the year.
    close = 0.005 if model.platoon_spread or model.spawning_time else 1e-4
    assert (found.year, found.first_age, found.warnings) == (END + 1, model.settling_age, ())
    assert list(found.schedules) == list(range(START, END + 2))
    for year, schedules in found.schedules.items():
        true = stock.by_sex(stock.numbers[year])[:, model.settling_age :]
        assert found.numbers[year] == pytest.approx(true, rel=1e-4)
        spawning, catch, _ = by_hand.one_year(schedules, true, schedules.effort, model.is_pulse)
        taken = stock.taken(year, stock.numbers[year], stock.effort[year], stock.dead_weights(year))
        assert spawning == pytest.approx(stock.spawning[year], rel=close)
        assert catch == pytest.approx(taken.sum(axis=(1, 2)), rel=close)
    ahead = {year: stock.spawning[year] for year in range(END + 1, END + 4)}
    assert by_hand.forecast(found, from_curve=True) == pytest.approx(ahead, rel=close)
    assert found.spawning_unit == ("t" if model.eggs_per_kg == 1 else "units of spawning output")
    if model.curve == 3:
        assert by_hand.msy(found) == pytest.approx(stock.msy, rel=2 * close)


@pytest.mark.parametrize("name", ["discards", "discards in 3.24"])
def test_landings_and_discards_follow_a_change_in_retention(name, tmp_path):
    stock = write_run(tmp_path, MODELS[name], None)
    found = read(tmp_path)
    for year in (2010, END):
        each, numbers, effort = found.schedules[year], stock.numbers[year], stock.effort[year]
        assert each.selectivity == pytest.approx(stock.dead(year), rel=1e-4)
        landed = stock.taken(year, numbers, effort, stock.landed_weights(year)).sum()
        killed = stock.taken(year, numbers, effort, stock.dead(year))
        assert (killed * each.landed_share * each.landed_weight).sum() == pytest.approx(
            landed, rel=1e-4
        )
        assert found.landings[year] == pytest.approx(landed, rel=1e-5)
        assert found.catch[year] > 1.01 * landed
    assert each.landed_share == pytest.approx(stock.landed(END) / stock.dead(END), rel=1e-3)


@pytest.mark.parametrize("name", ["M by year", "M not printed by year"])
def test_natural_mortality_that_changes(name, tmp_path):
    stock = write_run(tmp_path, MODELS[name], None)
    for year, each in read(tmp_path).schedules.items():
        assert each.natural_mortality == pytest.approx(stock.natural(year), abs=1e-4)


def test_names_curve_and_index(tmp_path):
    stock = write_run(tmp_path / "sole", uncertainty=None)
    found = read(tmp_path / "sole")
    assert (found.program, found.name) == ("Stock Synthesis 3.30.25", "sole")
    assert (found.fleets, found.sexes) == (("Trawl", "Line"), ("female", "male"))
    assert (found.fbar_ages, found.curve.sigma, found.curve.autocorrelation) == ((3, 6), 0.5, 0.2)
    assert list(found.curve.deviations.values()) == pytest.approx(stock.model.deviations)
    (index,) = found.indices
    assert (index.name, index.kind, index.timing) == ("Survey", "survey", 0.5)
    assert list(index.observed) == list(range(START, END + 1, 2))
    assert index.weight_seen == pytest.approx(stock.met[2] * stock.catch_weight, rel=1e-4)
    assert found.notes == ("The index Trawl was left out, as it is of fishing effort.",)


def test_an_index_of_spawning_or_recruits_and_one_that_cannot_be_rebuilt(tmp_path):
    write_run(tmp_path, uncertainty=None)
    report = tmp_path / "Report.sso"
    edit(report, "3 0.5 1 0", "3 0.5 30 0")
    assert read(report).indices[0].weight_seen is None
    edit(report, "3 0.5 30 0", "3 0.5 33 0")
    assert read(report).indices[0].weight_seen.tolist() == [[1] + [0] * 10] * 2
    edit(report, "3 0.5 33 0", "3 0.5 1 0")
    edit(report, f"Survey {END} {END}.5 ", f"Survey {END} {END}.5 9")  # more than it could see
    assert read(report).indices == ()
    assert "The index Survey was left out" in read(report).warnings[0]


def test_a_regime_is_warned_of_and_the_forecast_keeps_its_recruits(tmp_path):
    stock = write_run(tmp_path, Model(regime=-0.5), None)
    found = read(tmp_path)
    assert "0.607 times its curve" in found.warnings[0]
    assert by_hand.forecast(found)[END + 3] == pytest.approx(stock.spawning[END + 3], rel=1e-4)


def test_a_run_with_no_forecast(tmp_path):
    write_run(tmp_path, Model(forecast_years=0), "standard_errors")
    found = read(tmp_path, 5)
    assert (found.year, max(found.numbers), found.forecast) == (END + 1, END, None)
    assert found.draws.year == END


def test_an_msy_that_is_a_target_is_not_given(tmp_path):
    write_run(tmp_path)
    edit(tmp_path / "Report.sso", "calculate_FMSY", "set_Fmsy=Fspr")
    found = read(tmp_path, 5)
    assert (found.benchmark.msy, found.draws.msy) == (None, None)


def test_fleet_ratios_without_the_forecast_report(tmp_path):
    for version in ("3.30.15.00", "3.24Z"):
        stock = write_run(tmp_path, Model(version=version), None)
        (tmp_path / "Forecast-report.sso").unlink()
        found = read(tmp_path)
        recent = sum(stock.effort[year] for year in (2018, 2019, 2020))
        expected = recent / recent.sum() if version == "3.24Z" else RATIOS
        assert found.benchmark.schedules.effort == pytest.approx(expected, rel=1e-4)
        assert any("2018-2020" in each for each in found.warnings) == (version == "3.24Z")


def test_gzipped_files_in_any_capitals_from_windows_are_read_and_logged(tmp_path):
    write_run(tmp_path / "plain")
    (packed := tmp_path / "packed").mkdir()
    for each in (tmp_path / "plain").iterdir():
        content = gzip.compress(each.read_bytes().replace(b"\n", b"\r\n"))
        (packed / f"{each.name.upper()}.GZ").write_bytes(content)
    with reading_log() as log:
        found = read(packed / "REPORT.SSO.GZ", 5)
    assert log.files == {each.resolve() for each in packed.iterdir()}
    assert np.array_equal(found.draws.numbers, read(tmp_path / "plain", 5).draws.numbers)


def test_a_renamed_report_is_read_alone(tmp_path):
    write_run(tmp_path)
    found = read((tmp_path / "Report.sso").rename(tmp_path / "Report_low_M.sso"), 5)
    assert found.draws.source == "standard_errors"
    assert "Report_low_M.sso" in found.notes[0]


@pytest.mark.parametrize(
    ("model", "change", "named"),
    [
        (Model(), ("2010 TIME 1", "2010 TIME 2"), "2 seasons"),
        (Model(), ("1 2010 TIME", "2 2010 TIME"), "2 areas"),
        (Model(), ("Durations:  1", "Durations:  0.25"), "seasons that stand for years"),
        (Model(), ("SR_regime", "NatM2_Pred1"), r"predators \(M2\)"),
        (Model(), ("SR_regime", "Herm_Infl_age"), "hermaphroditism"),
        (Model(), ("V3.30.25.00", "V3.21d"), "Stock Synthesis 3.21"),
        (Model(), ("SR_LN(R0) 9 ", "SR_LN(R0) 9.5 "), "its curve gives"),
        (Model(curve=8), None, "Shepherd"),
        (Model(curve=9), None, "Ricker-power"),
        (Model(curve=5, shape=(0.6, 0.2)), None, "recruits at no spawners"),
        (Model(platoon_spread=0.3), None, "too unlike to be merged"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(model, change, named, tmp_path):
    write_run(tmp_path, model, None)
    if change:
        edit(tmp_path / "Report.sso", *change)
    with pytest.raises(InputError, match=named):
        read(tmp_path)


def test_a_curve_that_changes_with_time_is_refused_by_name(tmp_path):
    write_run(tmp_path, uncertainty=None)
    edit(tmp_path / "Report.sso", "SR_LN(R0) 9 ", "SR_LN(R0) 9.5 ")
    edit(tmp_path / "Report.sso", "SR_regime", "SR_LN(R0)_BLK1add_2010")
    with pytest.raises(InputError, match="changes with time"):
        read(tmp_path)


def test_what_is_not_a_run_is_refused(tmp_path, write):
    with pytest.raises(InputError, match=r"has no Report\.sso"):
        read(tmp_path)
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "elsewhere" / "Report.sso")
    with pytest.raises(InputError, match="does not start with a version"):
        read(write("Report.sso", "year,catch\n2020,1\n"))
    with pytest.raises(InputError, match="is damaged or was cut short"):
        read(write("Report.sso", gzip.compress(b"#V3.30.25.00\n" * 99)[:-12]))


@pytest.mark.parametrize("files", ["covariance", "cor", "standard_errors"])
def test_draws_around_a_best_fit_have_its_spread(files, tmp_path):
    stock = write_run(tmp_path, uncertainty=files)
    found = read(tmp_path, 4000)
    draws = found.draws
    assert draws.source == ("covariance" if files == "cor" else files)
    assert "not" in draws.described
    assert "selectivity" in draws.leaves_out
    spawning = np.einsum("sad,sa->d", draws.numbers, found.schedules[END + 1].spawning_output)
    matrix, place = covariance(Model()), 18 + 1 + END + 1 - START  # parameters, virgin, years
    sds = np.sqrt(np.diag(matrix))
    assert spawning.mean() == pytest.approx(stock.spawning[END + 1], rel=0.01)
    assert spawning.std() == pytest.approx(sds[place], rel=0.05)
    female, male = draws.natural_mortality[:, 3]
    assert male == pytest.approx(1.2 * female)
    r0, steepness = np.log(draws.curve["unfished_recruits"]), draws.curve["steepness"]
    assert (female.std(), steepness.std()) == pytest.approx((0.02, 0.08), rel=0.05)
    assert steepness.max() < 1
    if files != "standard_errors":
        assert r0.std() == pytest.approx(0.1, rel=0.08)
        ours = np.corrcoef([spawning, female, r0, steepness])[0, 1:]
        assert ours == pytest.approx(matrix[place, :3] / sds[place] / sds[:3], abs=0.06)


def test_each_draw_is_in_balance_when_unfished_and_follows_the_seed(tmp_path):
    write_run(tmp_path)
    draws = read(tmp_path, 3).draws
    for draw in range(3):
        log_r0 = np.log(draws.curve["unfished_recruits"][draw])
        true = Stock(Model(mortality=draws.natural_mortality[0, 0, draw], log_r0=log_r0))
        assert draws.curve["unfished_spawning"][draw] == pytest.approx(true.s0, rel=1e-4)
    assert np.array_equal(read(tmp_path, 3).draws.numbers, draws.numbers)
    assert not np.array_equal(read(tmp_path, 3, seed=2).draws.numbers, draws.numbers)


def test_another_runs_covariance_is_not_used(tmp_path):
    write_run(tmp_path, Model(forecast_years=0))
    write_run(tmp_path, Model(), "standard_errors")
    edit(tmp_path / "Report.sso", "OK 0.02 ", "OK 0.03 ")
    found = read(tmp_path, 5)
    assert found.draws.source == "standard_errors"
    assert "covar.sso was not used" in found.warnings[0]


def test_a_run_with_no_hessian_has_no_draws(tmp_path):
    write_run(tmp_path, uncertainty=None)
    found = read(tmp_path, 5)
    assert found.draws is None
    assert "no standard errors" in found.warnings[0]


@pytest.mark.parametrize("name", ["plain", "3.24", "settling at 1"])
def test_a_chain_gives_the_draws_and_its_medians_the_estimate(name, tmp_path):
    model = MODELS[name]
    write_run(tmp_path, model, "mcmc")
    found, stocks = read(tmp_path, 100), chain_stocks(model, 20)
    draws = found.draws
    assert (draws.source, draws.year, draws.labels) == ("mcmc", END + 1, tuple(range(101, 121)))
    for draw, true in enumerate(stocks):
        numbers = true.numbers[END + 1][:, model.settling_age :]
        assert draws.numbers[..., draw] == pytest.approx(numbers, rel=1e-4)
        assert draws.natural_mortality[..., draw] == pytest.approx(
            true.natural(END)[:, model.settling_age :], rel=1e-4
        )
        assert draws.curve["unfished_recruits"][draw] == pytest.approx(true.r0, rel=1e-4)
    for year in (END, END + 1):
        median = np.median([each.spawning[year] for each in stocks])
        assert by_hand.spawning(found, year) == pytest.approx(median, rel=1e-4)
    assert found.benchmark.msy == pytest.approx(np.median([each.msy for each in stocks]), rel=1e-4)
    assert by_hand.msy(found) == pytest.approx(found.benchmark.msy, rel=0.05)
    assert "medians" in found.notes[-1]
    assert read(tmp_path, 4).draws.labels == (101, 106, 111, 116)


def test_a_chain_beside_a_best_fit_leaves_it_as_the_estimate(tmp_path):
    write_run(tmp_path, uncertainty="mcmc")
    stock = write_run(tmp_path)
    (tmp_path / "posterior_vectors.sso").unlink()
    found = read(tmp_path, 100)
    assert found.spawning[END] == pytest.approx(stock.spawning[END], rel=1e-5)
    assert (found.draws.source, "rebuilt" in found.draws.described) == ("mcmc", True)
    for draw, true in enumerate(chain_stocks(Model(), 20)):
        assert found.draws.numbers[:, :6, draw] == pytest.approx(
            true.numbers[END + 1][:, :6], rel=0.05
        )


def test_only_the_last_run_in_a_chains_files_is_read_whatever_its_header_adds(tmp_path):
    write_run(tmp_path, uncertainty="mcmc")
    alone = read(tmp_path, 100).draws
    edit(tmp_path / "posteriors.sso", f"RecrDev_{END}\n", f"RecrDev_{END} SSB_Virgin SSB_Initial\n")
    for name in ("posteriors.sso", "derived_posteriors.sso", "posterior_vectors.sso"):
        lines = (tmp_path / name).read_text().splitlines(keepends=True)
        (tmp_path / name).write_text("".join(lines[:4] + lines))
    assert np.array_equal(read(tmp_path, 100).draws.numbers, alone.numbers)


def test_the_report_of_an_mcmc_is_refused_without_its_chain(tmp_path):
    write_run(tmp_path, uncertainty="mcmc")
    (tmp_path / "posteriors.sso").unlink()
    with pytest.raises(InputError, match="not the best fit"):
        read(tmp_path)
