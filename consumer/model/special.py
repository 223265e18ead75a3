"""The few special functions that the model needs and numpy lacks."""

import math
from statistics import NormalDist

import numpy as np

from consumer.model.arrays import Floats


def log_gamma(x: Floats) -> Floats:
    """log Γ(x) for x > 0, within 1e-6: Stirling's series at x + 3, stepped back down."""
    z = x + 3.0
    series = (1 / 12 - 1 / (360 * z * z)) / z + 0.5 * math.log(2 * math.pi)
    result: Floats = (z - 0.5) * np.log(z) - z + series - np.log(x * (x + 1.0) * (x + 2.0))
    return result


def log_beta(a: Floats, b: Floats) -> Floats:
    return log_gamma(a) + log_gamma(b) - log_gamma(a + b)


def normal_critical(confidence: float) -> float:
    """The z for which a standard normal lies within ±z with this probability."""
    return NormalDist().inv_cdf(0.5 + confidence / 2)


def student_critical(confidence: float, freedom: float) -> float:
    """The same for Student's t, by Fisher's expansion: within 0.5% from 5 degrees of freedom."""
    z = normal_critical(confidence)
    return (
        z
        + (z**3 + z) / (4 * freedom)
        + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
        + (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / (384 * freedom**3)
    )
