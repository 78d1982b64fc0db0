"""Made-up rules and statistics, written as a fisheries scientist would write them.

Each takes ten years of an index, oldest first and with NaN for missing, and the previous TAC.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import logsumexp
from jax.scipy.stats import norm

RULES = {}
YEARS = np.arange(10.0)
TIERS, FACTORS = np.array([0.6, 0.9, 1.2]), np.array([0.5, 0.9, 1.0, 1.15])
CURVE = np.linspace(0, 3, 60)


def rule(function):
    RULES[function.__name__] = function
    return function


def filled(index):
    return jnp.where(jnp.isnan(index), jnp.nanmean(index), index)


@rule
def mean_of_three_years(index, tac):
    return tac * jnp.clip(jnp.nanmean(index[-3:]) / jnp.nanmean(index[:-3]), 0.8, 1.2)


@rule
def hockey_stick(index, tac):
    return tac * jnp.interp(index[-1], jnp.array([0.4, 1.0]), jnp.array([0.0, 1.0]))


@rule
def long_table(index, tac):
    return tac * jnp.interp(index[-1], CURVE, np.sqrt(CURVE), left=0.0)


@rule
def median(index, tac):
    return tac * jnp.median(index[-5:])


@rule
def median_with_gaps(index, tac):
    return tac * index[-1] / jnp.nanmedian(index)


@rule
def lower_quartile(index, tac):
    return jnp.where(index[-1] < jnp.percentile(filled(index), 25), 0.7 * tac, tac)


@rule
def spread_of_quantiles(index, tac):
    low, high = jnp.nanquantile(index, jnp.array([0.1, 0.9]))
    return tac * low / high


@rule
def trimmed_mean(index, tac):
    return tac * jnp.sort(filled(index))[1:-1].mean()


@rule
def rank_of_the_last_year(index, tac):
    return tac * (0.8 + 0.04 * jnp.argsort(jnp.argsort(index))[-1])


@rule
def best_three_years(index, tac):
    return tac * index[-1] / lax.top_k(filled(index), 3)[0].mean()


@rule
def years_since_the_peak(index, tac):
    return tac * 0.97 ** (len(index) - 1 - jnp.nanargmax(index))


@rule
def year_after_the_low(index, tac):
    return tac * filled(index)[jnp.argmin(filled(index)) + 1]


@rule
def newest_survey(index, tac):
    return tac * index[::-1][jnp.argmax(~jnp.isnan(index[::-1]))]


@rule
def last_year_with_data(index, tac):
    years = jnp.nonzero(~jnp.isnan(index), size=3, fill_value=0)[0]
    return tac * index[years].mean()


@rule
def tiers_by_search(index, tac):
    return tac * jnp.asarray(FACTORS)[jnp.searchsorted(TIERS, index[-1])]


@rule
def tiers_by_bins(index, tac):
    return tac * jnp.take(FACTORS, jnp.digitize(index[-3:], TIERS)).mean()


@rule
def traffic_light(index, tac):
    return jnp.select([index[-1] < 0.6, index[-1] < 1.0], [0.0, 0.8 * tac], 1.1 * tac)


@rule
def pieces(index, tac):
    level = jnp.nanmean(index[-3:])
    return tac * jnp.piecewise(level, [level < 0.7, level > 1.2], [lambda x: x**2, 1.1, 1.0])


@rule
def branch(index, tac):
    return lax.cond(index[-1] > 1, lambda: tac * (1 + jnp.sqrt(index[-1] - 1)), lambda: 0.9 * tac)


@rule
def switch(index, tac):
    tier = (index[-1] > TIERS).sum()
    return lax.switch(tier, [lambda t: 0 * t, lambda t: t / 2, lambda t: t, jnp.sqrt], tac)


@rule
def smoothed_in_a_loop(index, tac):
    def update(year, level):
        return jnp.where(jnp.isnan(index[year]), level, 0.7 * level + 0.3 * index[year])

    return tac * lax.fori_loop(0, len(index), update, 1.0)


@rule
def kalman_filter(index, tac):
    def update(state, seen):
        level, variance = state[0], state[1] + 0.04
        gain = jnp.where(jnp.isnan(seen), 0, variance / (variance + 0.09))
        return (level + gain * (jnp.nan_to_num(seen) - level), (1 - gain) * variance), None

    return tac * lax.scan(update, (1.0, 1.0), index)[0][0]


@rule
def cut_until_safe(index, tac):
    return lax.while_loop(lambda catch: catch > 60 * index[-1], lambda catch: 0.9 * catch, tac)


@rule
def every_third_step(index, tac):
    return jnp.where(tac.astype(int) % 3 == 0, tac * index[-1], tac)


@rule
def down_to_a_step(index, tac):
    return tac * index[-1] // 5 * 5


@rule
def less_the_odd_tonnes(index, tac):
    return tac - tac % (2.5 * index[-1])


@rule
def shared_among_good_years(index, tac):
    return tac.astype(int) // (index > 1.3).sum()


@rule
def rounded_step(index, tac):
    return jnp.round(tac * (1 + 0.05 * jnp.sign(index[-1] - index[-2])), -1)


@rule
def last_year_counts_double(index, tac):
    return tac * jnp.average(filled(index), weights=jnp.ones(10).at[-1].set(2.0))


@rule
def without_the_peak(index, tac):
    return tac * jnp.nanmean(index.at[jnp.nanargmax(index)].set(jnp.nan))


@rule
def corrected_years(index, tac):
    corrected = index.at[np.array([1, 4, 4])].multiply(1.1).at[-3:].add(0.05)
    return tac * jnp.nanmean(corrected.at[0].min(1.0).at[-1].max(0.5))


@rule
def commonest_tier(index, tac):
    counts = jnp.bincount((index[:, None] > TIERS).sum(axis=1), length=4)
    return tac * jnp.asarray(FACTORS)[counts.argmax()]


@rule
def chosen_years(index, tac):
    return tac * jnp.nanmean(index[np.array([-1, -3, -5])])


@rule
def around_the_peak(index, tac):
    return tac * jnp.nanmean(lax.dynamic_slice(index, (jnp.nanargmax(index) - 1,), (3,)))


@rule
def years_of_decline(index, tac):
    falls = jnp.cumprod((jnp.diff(index) < 0)[::-1]).sum()
    return tac * (1 - 0.05 * falls)


@rule
def ratio_to_the_year_before(index, tac):
    return tac * jnp.nanmean((index / jnp.roll(index, 1))[1:])


@rule
def worst_fall_from_a_peak(index, tac):
    return tac * (filled(index) / lax.cummax(filled(index))).min()


@rule
def cumulative_sum_chart(index, tac):
    scores = jnp.nancumsum((index - jnp.nanmean(index)) / jnp.nanstd(index, ddof=1))
    return tac * (1 + 0.02 * (scores[-1] - jnp.minimum.accumulate(scores)[-1]))


@rule
def slope_by_covariance(index, tac):
    return tac * (1 + jnp.cov(YEARS, jnp.log(filled(index)))[0, 1] / YEARS.var(ddof=1))


@rule
def trend_if_correlated(index, tac):
    return tac * (1 + 0.1 * jnp.corrcoef(YEARS, filled(index))[0, 1])


@rule
def slope_by_polyfit(index, tac):
    return tac * (1 + 2 * jnp.polyfit(YEARS, jnp.log(filled(index)), 1)[0])


@rule
def weighted_regression(index, tac):
    design = jnp.stack([jnp.ones(10), YEARS], axis=1)
    weighted = design.T * ~jnp.isnan(index)
    return tac * (1 + jnp.linalg.solve(weighted @ design, weighted @ jnp.nan_to_num(index))[1])


@rule
def median_of_slopes(index, tac):
    first, second = np.triu_indices(6, 1)
    return tac * (1 + jnp.nanmedian((index[second] - index[first]) / (second - first)))


@rule
def moving_average(index, tac):
    smooth = jnp.convolve(filled(index), jnp.array([0.5, 0.3, 0.2]), mode="valid")
    return tac * smooth[-1] / smooth.max()


@rule
def polynomial(index, tac):
    return tac * jnp.polyval(jnp.array([-0.2, 0.9, 0.3]), index[-1])


@rule
def soft_limits(index, tac):
    change = 0.15 * jnp.tanh(index[-1] - 1) * jax.nn.sigmoid(4 * index[-2])
    return jax.nn.softplus(tac * (1 + change))


@rule
def soft_minimum(index, tac):
    return -tac * logsumexp(-10 * filled(index)) / 10


@rule
def chance_above_the_limit(index, tac):
    return tac * norm.cdf(jnp.log(index[-1] / 0.8) / jnp.nanstd(jnp.log(index)))


@rule
def p_star(index, tac):
    return tac * jnp.exp(norm.ppf(jnp.clip(0.4 * index[-1], 0.05, 0.45)) * 0.5)


@rule
def angle_of_the_trend(index, tac):
    return tac * (1 + jnp.arctan(index[-1] - index[-2]) / jnp.pi + 0.01 * jnp.sin(tac))


@rule
def geometric_mean(index, tac):
    return tac * jnp.nanprod(index[-3:]) ** (1 / 3)


@rule
def area_under_the_index(index, tac):
    return tac * jnp.trapezoid(filled(index)) / 9 + jnp.gradient(filled(index))[-1]


@jax.custom_vjp
def _whole(value):
    return jnp.floor(1.1 * value - 0.1 * value)


_whole.defvjp(lambda value: (_whole(value), None), lambda _, slope: (slope,))


@rule
def with_its_own_gradient(index, tac):
    return _whole(tac * index[-1])


@rule
def checkpointed(index, tac):
    return jax.checkpoint(lambda level: 1.1 * tac - level * tac)(index[-1])
