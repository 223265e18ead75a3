"""Confidence intervals for valuations."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from consumer.model.arrays import Floats


def valuation_interval(
    purchases: ArrayLike, epochs: ArrayLike, confidence: float = 0.95
) -> tuple[Floats, Floats]:
    """The lower and upper bounds on each valuation. They always contain purchases / epochs.

    Purchases and epochs are the outcomes of Bernoulli trials whose odds are the valuation. So this
    is Wilson's interval with continuity correction, converted to odds. It is valid for one look at
    the counts. With no epochs the upper bound is infinite.
    """
    bought = np.asarray(purchases, dtype=np.float64)
    declined = np.asarray(epochs, dtype=np.float64)
    z = float(ndtri(0.5 + confidence / 2))
    with np.errstate(divide="ignore"):
        return _lowest_odds(bought, declined, z), 1.0 / _lowest_odds(declined, bought, z)


def _lowest_odds(heads: Floats, tails: Floats, z: float) -> Floats:
    heads, tails = np.maximum(heads - 0.5, 0.0), tails + 0.5
    margin = z * np.sqrt(heads * tails / (heads + tails) + z * z / 4)
    odds = (heads + z * z / 2 - margin) / (tails + z * z / 2 + margin)
    return np.where(heads > 0, np.maximum(odds, 0.0), 0.0)
