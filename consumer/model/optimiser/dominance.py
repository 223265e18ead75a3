"""Removing the products that no optimal plan needs."""

import numpy as np

from consumer.model.arrays import Floats, Ints, Mask

_BLOCK_GROWTH = 4


def undominated(earning: Floats, eligible: Mask, slots: int) -> Ints:
    """The indices of the products that can matter in filling `slots` slots.

    The products are given in falling order of profit, and `earning` is profit times valuation. One
    that has at least the profit and the earning of another is as good in any slot. So no tier needs
    a product that `slots` others beat in this way.
    """
    if not 0 < slots * _BLOCK_GROWTH < len(earning):
        return np.arange(len(earning))
    kept = np.zeros(len(earning), dtype=np.bool_)
    for candidates in {row.tobytes(): row for row in eligible}.values():
        kept |= _undominated_in_tier(earning * candidates, slots)
    return kept.nonzero()[0]


def _undominated_in_tier(earning: Floats, slots: int) -> Mask:
    """Compare each block of products with the `slots` highest earnings of the blocks before it."""
    kept = earning > 0
    start = slots * _BLOCK_GROWTH
    while start < len(earning):
        block = slice(start, start * _BLOCK_GROWTH)
        kept[block] = earning[block] > np.partition(earning[:start], -slots)[-slots]
        start = block.stop
    return kept
