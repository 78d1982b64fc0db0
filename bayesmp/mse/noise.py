"""Random numbers keyed by seed, source and replicate.

A replicate's noise does not depend on the candidates, the block size, the device, the number of
replicates or the length of the projection. NumPy draws it, several times faster than JAX on a CPU.
"""

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayesmp.mse.world import Plan

STREAM = 256  # replicates to a generator. Changing it would change every result.
_UNIFORM = ("missing", "resampling")


def _generator(seed: int, source: str, stream: int) -> np.random.Generator:
    digest = hashlib.blake2b(f"{seed} {stream} {source}".encode(), digest_size=16).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


def _numbers(
    seed: int, kind: str, names: Sequence[str], is_read: NDArray[np.bool_], replicates: range
) -> NDArray[np.float64]:
    """Shape (year, name, replicate): uniform for some kinds, and otherwise standard normal.

    Each name has zeros after the last year that `is_read`, shape (year, name).
    """
    streams = range(replicates.start // STREAM, (replicates.stop - 1) // STREAM + 1)
    values = np.empty((*is_read.shape, len(streams) * STREAM))
    drawn = (is_read.T * np.arange(1, len(is_read) + 1)).max(axis=1, initial=0).tolist()
    for place, (name, years) in enumerate(zip(names, drawn, strict=True)):
        values[years:, place] = 0
        for count, stream in enumerate(streams if years else ()):
            generator = _generator(seed, f"{kind} {name}", stream)
            draw = generator.random if kind in _UNIFORM else generator.standard_normal
            values[:years, place, count * STREAM : (count + 1) * STREAM] = draw((years, STREAM))
    first = replicates.start % STREAM
    return values[..., first : first + len(replicates)]


def draw_noise(
    plan: Plan,
    surveys: Sequence[str],
    seed: int,
    replicates: range,
    chance: NDArray[np.float64] | None = None,
) -> dict[str, NDArray[np.float64]]:
    """The random numbers of each source of noise, shape (year, name, replicate).

    `surveys` names each series' survey. Series of one survey go missing together. Given the
    schedule's `chance`, no noise is drawn for the early years in which a rule sees the real index.
    """
    series = [each.noise or each.name for each in plan.series]
    names = {
        "recruitment": plan.stocks,
        "observation": series,
        "walk": series,
        "past": series,
        "missing": surveys,
        "split": plan.stocks,
        "bycatch": plan.stocks,
        "implementation": ["tac"],
        "advice": ["f"],
        "assessment": [f"age {place}" for place in range(plan.assessed_ages)],
        "resampling": ["biology", "fishery"],
    }
    kinds = ["recruitment", "observation", *plan.sources]
    if plan.predicts_past:
        kinds.append("past")
    years = len(plan.years)
    # An error that persists has the year before the first too, and resampling one after the last.
    rows = {
        "past": plan.first_year - plan.first_data_year,
        "advice": years + 1,
        "assessment": years + 1,
        "resampling": years + 1,
    }
    is_read = {
        kind: np.full((rows.get(kind, years), len(names[kind])), kind not in plan.silent)
        for kind in kinds
    }
    if plan.predicts_past and chance is not None:
        is_read["past"] &= chance[: rows["past"]][::-1] > 0  # it is drawn backward
    return {kind: _numbers(seed, kind, names[kind], is_read[kind], replicates) for kind in kinds}


def choose_draws(count: int, seed: int, replicates: range) -> NDArray[np.intp]:
    """Each replicate's posterior draw: every draw once, in a shuffled order, and then again."""
    order = _generator(seed, "draws", 0).permutation(count)
    return order[np.arange(replicates.start, replicates.stop) % count]
