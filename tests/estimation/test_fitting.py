"""Both forms against SciPy, from cold and from the last fit."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bayesmp.estimation import Model, Prior, Range, fit
from bayesmp.estimation.batches import fit_batch
from bayesmp.precision import float64
from tests.estimation import by_scipy

BIGEYE = Model(
    -0.16, None, Range(4.0, 32.0), Prior(0.8, 0.25), Prior(1.0, 0.05), Prior(0.15, 0.2), 0.15
)


def stocks(count, **settings):
    pressures = np.linspace(0.6, 1.9, count)
    made = [by_scipy.simulated(at, pressure=each, **settings) for at, each in enumerate(pressures)]
    return tuple(np.stack(each, axis=-1) for each in zip(*made, strict=True))


@pytest.mark.parametrize(
    ("shape", "size", "series"),
    [
        (1.0, 2, 1),
        pytest.param(0.0, 2, 2, marks=pytest.mark.slow),
        pytest.param(0.5, 3, 2, marks=pytest.mark.slow),
    ],
)
def test_the_penalised_likelihood_is_scipys(shape, size, series):
    catch, indices = stocks(3, series=series)
    indices[:12, -1] = indices[20::3, 0] = np.nan
    model = Model(shape, initial_depletion=Prior(0.8, 0.2) if size == 3 else 1.0)
    ours = fit_batch(model, catch, np.log(indices))
    assert ours.converged.all()
    for at in range(3):
        value, best, path = by_scipy.fit_penalised(catch[:, at], indices[..., at], shape, size)
        assert ours.objective[at] == pytest.approx(value, abs=1e-5)
        assert_allclose([ours.msy[at], ours.k[at]], np.exp(best[:2]), rtol=2e-4)
        assert_allclose([ours.biomass[at], ours.next_biomass[at]], path[-2:], rtol=2e-4)
        sizes = np.linspace(0.2, 0.7, 5001) * ours.k[at]
        surplus = by_scipy.growth(sizes, *np.exp(best[:2]), shape)
        assert_allclose(
            [ours.bmsy[at], ours.msy[at]], [sizes[surplus.argmax()], surplus.max()], 1e-3
        )
    assert_allclose(ours.fmsy, ours.msy / ours.bmsy)


def test_its_error_is_the_delta_methods():
    catch, indices = stocks(1)
    ours = fit_batch(Model(), catch, np.log(indices))
    best, catch, logs = ours.parameters[:, 0], catch[:, 0], np.log(indices[:, 0, 0])

    def path(at):
        return np.log(by_scipy.projected(at, catch, 1)[:-1])

    slopes = np.array([path(best + each) - path(best - each) for each in 1e-6 * np.eye(2)]) / 2e-6
    information = 40 * np.cov(slopes, ddof=0) / ((logs - path(best)).var() + 0.05**2)
    information += np.array([[1, -1], [-1, 1 + 1 / 1.5**2]])
    variance = slopes[:, -1] @ np.linalg.solve(information, slopes[:, -1])
    assert_allclose(ours.biomass_se / ours.biomass, np.sqrt(variance), rtol=1e-5)


@pytest.mark.slow
def test_the_state_space_form_is_scipys():
    catch, indices = by_scipy.simulated(3, years=24, series=2)
    indices[:8, 1] = indices[10::4, 0] = np.nan
    value, best, biomass, error = by_scipy.fit_state_space(catch, indices)
    padded = [
        np.pad(each.T, [(0, 0)] * (each.ndim - 1) + [(2, 3)], constant_values=np.nan).T
        for each in (catch, np.log(indices))
    ]
    ours = fit_batch(BIGEYE, *(each[..., None] for each in padded))
    assert ours.objective[0] == pytest.approx(value, abs=1e-6)
    assert_allclose(ours.parameters[:, 0], best, atol=2e-4)
    assert_allclose([ours.biomass[0], ours.biomass_se[0]], [biomass, error], rtol=5e-4)


@pytest.mark.parametrize("model", [Model(), pytest.param(BIGEYE, marks=pytest.mark.slow)])
def test_last_years_fit_leads_to_the_same_optimum_in_fewer_steps(model):
    catch, indices = stocks(60)
    reached = (np.arange(40) < 39)[:, None]
    last = fit_batch(
        model, np.where(reached, catch, np.nan), np.log(np.where(reached[:, None], indices, np.nan))
    )
    cold, warm = (
        fit_batch(model, catch, np.log(indices), each) for each in (None, last.parameters)
    )
    assert cold.converged.all()
    assert cold.depletion.min() < 0.15  # a one-way trip
    # The bigeye's flat penalty leaves the first stock two peaks, and the warm fit keeps to its own.
    same = slice(1 if model is BIGEYE else 0, None)
    assert (cold.objective < warm.objective + 1e-4).all()
    assert_allclose(warm.objective[same], cold.objective[same], atol=1e-4)
    assert_allclose(warm.biomass[same], cold.biomass[same], rtol=3e-4)
    assert warm.steps.sum() < cold.steps.sum() / 3


def test_a_start_that_crashes_or_is_absurd_is_recovered_from():
    catch, indices = stocks(4)
    starts = np.array([[0.0, 4, 50, -700], [3, 4.1, 0, 700]])
    cold, warm = (fit_batch(Model(), catch, np.log(indices), each) for each in (None, starts))
    assert_allclose(warm.biomass, cold.biomass, rtol=2e-4)


def test_years_outside_the_catches_change_nothing_but_an_index_just_after_them():
    catch, indices = by_scipy.simulated(0)
    given, logs = np.tile(catch[:, None], 3), np.tile(np.log(indices)[..., None], 3)
    given[:3] = given[35:] = np.nan
    logs[:3, :, 0] = logs[36:, :, 0] = logs[35, :, 2] = np.nan
    ours = fit_batch(Model(), given, logs)
    assert ours.biomass[0] == ours.biomass[1] == ours.next_biomass[1]
    for at, end in ((0, 36), (2, 35)):
        path = by_scipy.fit_penalised(catch[3:35], indices[3:end])[2]
        assert_allclose([ours.biomass[at], ours.next_biomass[at]], path[[end - 4, -1]], rtol=2e-4)


def test_data_that_cannot_be_fitted_are_flagged_and_leave_the_others_alone():
    catch, indices = stocks(6)
    whole = fit_batch(Model(), catch, np.log(indices))
    catch[10, 1], catch[:, 2], indices[5:, :, 3], logs = np.nan, 0, np.nan, np.log(indices)
    logs[5:, :, 3], logs[7, 0, 4] = np.nan, -np.inf
    ours = fit_batch(Model(), catch, logs)
    assert ours.has_data.tolist() == [True, False, False, False, True, True]
    assert ours.converged.tolist() == [True, False, False, False, False, True]
    assert np.isnan(ours.parameters[:, 1:5]).all()
    assert np.isfinite([ours.biomass, ours.next_biomass, ours.biomass_se]).all()
    assert_array_equal(ours.biomass[[0, 5]], whole.biomass[[0, 5]])


@pytest.mark.slow
@float64()
def test_xla_gives_the_same_digits_and_takes_no_step_that_is_not_wanted():
    catch, indices = stocks(5)
    wanted = np.array([True, False, True, True, True])
    ours, fused = (
        fit(Model(), catch, np.log(indices), None, wanted),
        fit_batch(Model(), catch, np.log(indices)),
    )
    assert (ours.steps[1], ours.converged[1]) == (0, False)
    assert_array_equal(ours.biomass_se[wanted], fused.biomass_se[wanted])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["schaefer", "iotc-bigeye"])
@float64()
def test_the_gradient_of_a_rules_tac_is_that_of_refitting(name):
    """In the conformance suite's shapes, so that the two share what is compiled."""
    from tests.rules.made_up import decide, step, wandering, with_examples

    rule = with_examples(name)
    values = wandering(rule, 40)
    catch, indices = stocks(40, years=len(values))
    values[:, 0], values[:, 1] = catch, indices[:, 0]
    gradient = jax.grad(
        lambda at, data: step(at, data, 2018, 130.0).unconstrained_tac.sum(), (0, 1)
    )
    move = 0.01 * values * np.random.default_rng(0).normal(size=values.shape)
    up, down = (
        decide(rule, values + each, 2018, 130.0).unconstrained_tac for each in (move, -move)
    )
    predicted = (gradient(rule, values)[1] * move).sum(axis=(0, 1))
    assert np.median(np.abs(predicted / ((up - down) / 2) - 1)) < 0.01
