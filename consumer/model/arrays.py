"""Names for the arrays that the model passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

NO_PRODUCTS: Ints = np.empty(0, dtype=np.intp)


def largest(values: Floats, count: int) -> Ints:
    """Positions of the `count` largest values, in no particular order."""
    if count >= len(values):
        return np.arange(len(values))
    return values.argpartition(-count)[-count:] if count else NO_PRODUCTS


def find(ordered: Ints, wanted: Ints) -> tuple[Ints, Mask]:
    """Where each wanted value stands or belongs in an ascending array, and whether it is there."""
    at = ordered.searchsorted(wanted)
    if not len(ordered):
        return at, np.zeros(len(wanted), dtype=np.bool_)
    return at, ordered.take(at, mode="clip") == wanted


def renumber(codes: Ints, bound: int) -> tuple[Ints, Ints]:
    """The distinct codes, ascending, and each code's index among them. All are below `bound`."""
    if bound > 8 * len(codes):
        distinct, index = np.unique(codes, return_inverse=True)
        return distinct, index
    used = np.zeros(bound, dtype=np.bool_)
    used[codes] = True
    return np.flatnonzero(used), (used.cumsum() - 1)[codes]
