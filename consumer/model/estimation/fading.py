"""How evidence loses weight with age."""

from typing import overload

from consumer.model.arrays import Floats


@overload
def fade(age_seconds: float, half_life: float) -> float: ...
@overload
def fade(age_seconds: Floats, half_life: float) -> Floats: ...
def fade(age_seconds: float | Floats, half_life: float) -> float | Floats:
    """The weight left to evidence of this age: 1 when fresh, halved by every half-life."""
    return 2.0 ** (-age_seconds / half_life)
