"""Sobol' points in three dimensions, with Matousek's linear scramble and a random shift.

For a seed they are the points of `scipy.stats.qmc.Sobol`, which takes seconds to import.
"""

import numpy as np

from bayesmp.arrays import Floats

_BITS = 30


def _directions() -> np.ndarray:
    """Each direction number's binary digits, the highest first: (dimension, number, digit)."""
    second, third = [1], [1, 3]
    while len(second) < _BITS:  # by the polynomials x + 1 and x^2 + x + 1
        second.append(2 * second[-1] ^ second[-1])
        third.append(2 * third[-1] ^ 4 * third[-2] ^ third[-2])
    places = np.arange(_BITS, dtype=np.int64)[::-1]
    numbers = np.array([[1] * _BITS, second, third[:_BITS]], np.int64) << places
    return numbers[..., None] >> places & 1


def sobol_points(doublings: int, seed: int) -> Floats:
    """The first 2^`doublings` points, shape (3, point), each from 0 up to 1."""
    random, powers = np.random.default_rng(seed), 2 ** np.arange(_BITS, dtype=np.int64)
    points = (random.integers(2, size=(3, _BITS), dtype=np.uint32) @ powers)[:, None]
    mixing = np.tril(random.integers(2, size=(3, _BITS, _BITS), dtype=np.uint32), -1)
    mixing = mixing + np.eye(_BITS, dtype=np.int64)
    directions = _directions() @ mixing.transpose(0, 2, 1) % 2 @ powers[::-1]
    for direction in directions.T[:doublings]:  # in the order of a Gray code, which reflects
        points = np.hstack([points, points[:, ::-1] ^ direction[:, None]])
    return points / 2**_BITS
