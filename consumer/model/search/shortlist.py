"""Drop the products that no best answer needs."""

import numpy as np

from consumer.model.arrays import Floats, Ints, Mask

_BLOCK_GROWTH = 4


def undominated(earning: Floats, eligible: Mask, slots: int) -> Ints:
    """The products, given in falling order of profit, that can matter in filling `slots` slots.

    A product with at least the profit and the earning (profit times valuation) of another is the
    better of the two in any slot. So no tier needs a product that has `slots` such betters.
    """
    if not 0 < slots * _BLOCK_GROWTH < len(earning):
        return np.arange(len(earning))
    kept = np.zeros(len(earning), dtype=np.bool_)
    for candidates in {row.tobytes(): row for row in eligible}.values():
        kept |= _contenders(earning * candidates, slots)
    return kept.nonzero()[0]


def _contenders(earning: Floats, slots: int) -> Mask:
    """Judge each block of products against the `slots` best earners of the blocks before it."""
    kept = earning > 0
    start = slots * _BLOCK_GROWTH
    while start < len(earning):
        block = slice(start, start * _BLOCK_GROWTH)
        kept[block] = earning[block] > np.partition(earning[:start], -slots)[-slots]
        start = block.stop
    return kept
