"""Units of mass, as rules and models name them."""

TONNES = {"kg": 1e-3, "tonnes": 1.0, "thousand tonnes": 1e3, "million tonnes": 1e6}
_SHORT = {"t": "tonnes", "kt": "thousand tonnes"}


def tonnes_in(unit: str) -> float | None:
    """None for a unit that is not known."""
    return TONNES.get(_SHORT.get(unit, unit))
