"""The objectives of docs/methods/fitted-estimators.md, written again in tonnes for SciPy."""

import numpy as np
from scipy.optimize import minimize


def growth(biomass, msy, k, shape):
    if shape == 0:
        return -np.e * msy / k * biomass * np.log(biomass / k)
    return msy / k * (1 + shape) ** (1 + 1 / shape) / shape * biomass * (1 - (biomass / k) ** shape)


def scale_of(catch):
    return np.sort(catch)[-5:].mean()


def normal(value, median, sd):
    return 0.5 * (np.log(value / median) / sd) ** 2


def simulated(seed, years=40, r=0.4, pressure=1.5, series=1):
    """Catches, (year,), and indices, (year, series), of a Schaefer stock with a K of 1000."""
    random, biomass, catch, seen = np.random.default_rng(seed), 1000.0, [], []
    for year in range(years):
        catch.append(
            biomass * r / 2 * pressure * min(1, (year + 1) / 20) * random.lognormal(0, 0.1)
        )
        seen.append(biomass * random.lognormal(0, 0.15, series) * 0.01 ** np.arange(1, series + 1))
        biomass = (biomass + r * biomass * (1 - biomass / 1000) - catch[-1]) * random.lognormal(
            0, 0.03
        )
    return np.array(catch), np.array(seen)


def projected(parameters, catch, shape):
    msy, k, *first = np.exp(parameters)
    path = [k * (first[0] if first else 1)]
    for caught in catch:
        path.append(path[-1] + growth(path[-1], msy, k, shape) - caught if path[-1] > 0 else -1)
    return np.array(path)


def penalised(parameters, catch, indices, shape=1):
    """With the default penalties. A third parameter is a first depletion of median 0.8, SD 0.2."""
    (msy, k, *first), path = np.exp(parameters), projected(parameters, catch, shape)
    if path.min() <= 0:
        return 1e10
    r = msy / k * (np.e if shape == 0 else (1 + shape) ** (1 + 1 / shape))
    value = normal(r, 0.3, 1) + normal(k, 10 * scale_of(catch), 1.5)
    value += normal(max(r, 1.5), 1.5, 0.05) + normal(min(path[-1] / k, 0.01), 0.01, 0.5)
    for index in indices.T:
        ratios = np.log(index / path[: len(index)])[~np.isnan(index)]
        value += len(ratios) / 2 * np.log(ratios.var() + 0.05**2)
    return value + sum(normal(each, 0.8, 0.2) for each in first)


def fit_penalised(catch, indices, shape=1, size=2):
    best = np.log([scale_of(catch), 10 * scale_of(catch), 0.8][:size])
    for _ in range(2):  # a simplex can collapse in a narrow valley
        options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 5000, "maxiter": 5000}
        found = minimize(penalised, best, (catch, indices, shape), "Nelder-Mead", options=options)
        best = found.x
    return found.fun, best, projected(best, catch, shape)


def joint(logs, parameters, catch, indices, shape):
    """Of log biomasses, (..., year), which may be complex. Its settings are the bigeye's."""
    (msy, k, sd), biomass = np.exp(parameters), np.exp(logs[..., :-1])
    expected = np.log(biomass + growth(biomass, msy, k, shape) - catch[:-1])
    value = (0.5 * ((logs[..., 1:] - expected) / sd) ** 2 + np.log(sd)).sum(-1)
    for index in indices.T:
        ratios = (np.log(index) - logs)[..., ~np.isnan(index)]
        value += 0.5 * (((ratios - ratios.mean(-1, keepdims=True)) / 0.15) ** 2).sum(-1)
    return value + 0.5 * ((logs[..., 0] - np.log(k)) / 0.05) ** 2


def fit_state_space(catch, indices, shape=-0.16):
    """The objective, the parameters, the last biomass and its error, with dense Hessians."""
    eye, middle = np.eye(len(catch)), 0.8 * scale_of(catch)
    states = np.full(len(catch), np.log(20 * middle))

    def laplace(parameters):
        def gradient(at):
            return (
                joint(at[..., None, :] + 1e-30j * eye, parameters, catch, indices, shape).imag
                * 1e30
            )

        for _ in range(50):
            hessian = (gradient(states + 1e-5 * eye) - gradient(states - 1e-5 * eye)) / 2e-5
            step = np.linalg.solve(hessian, gradient(states))
            if (longest := np.abs(step).max()) < 1e-10:
                break
            states[:] -= step * min(1, 0.2 / longest)
        msy, k, sd = np.exp(parameters)
        value = joint(states, parameters, catch, indices, shape) + np.linalg.slogdet(hessian)[1] / 2
        value += normal(msy, middle, 0.25) + normal(sd, 0.15, 0.2)
        value += (2 * np.log(k / (5 * middle)) / np.log(8) - 1) ** 6
        return np.array([value, states[-1], np.linalg.inv(hessian)[-1, -1]])

    start, moves = np.log([middle, 20 * middle, 0.15]), 1e-3 * np.eye(3)

    def slopes(at):
        return np.array([laplace(at + each) - laplace(at - each) for each in moves]) / 2e-3

    bounds = [(each - 1.5, each + 1) for each in start]
    options = {"ftol": 1e-13, "gtol": 1e-5}
    best = minimize(
        lambda at: laplace(at)[0],
        start,
        jac=lambda at: slopes(at)[:, 0],
        bounds=bounds,
        options=options,
    ).x
    hessian = np.array([slopes(best + each) - slopes(best - each) for each in moves])[..., 0] / 2e-3
    (value, last, variance), rise = laplace(best), slopes(best)[:, 1]
    error = np.exp(last) * np.sqrt(variance + rise @ np.linalg.solve(hessian, rise))
    return value, best, np.exp(last), error
