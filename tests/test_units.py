"""A unit that is not recognised turns off the checks on it, so the usual spellings must be."""

import pytest

from bayesmp.units import tonnes_in


@pytest.mark.parametrize(
    ("spellings", "tonnes"),
    [
        (["kg", "KG", "kilograms"], 0.001),
        (["t", "Tonnes", "tonnes.", "metric tons"], 1),
        (["kt", "Thousand tonnes", "'000 t", "1000t", "1,000 t", "thousands of tonnes"], 1000),
        (["million tonnes"], 1e6),
        (["", "tons", "mt", "100 t", "fish"], None),
    ],
)
def test_spellings(spellings, tonnes):
    assert [tonnes_in(each) for each in spellings] == [tonnes] * len(spellings)
