"""Beam search, for gains that need several products to change places together."""

import numpy as np

from consumer.model.arrays import Ints, largest
from consumer.model.optimiser.problem import Layout

_PRODUCTS = 12
_WIDTH = 128


def rearrange(layout: Layout) -> Layout:
    """Choose a place for each marginal product in turn, keeping the best partial answers.

    A partial answer is valued with the undecided products where they were. Until they are decided
    it may hold too many or too few products in a tier, so its score includes the price of those
    slots.
    """
    problem, off = layout.problem, layout.problem.off
    core = layout.marginal(_PRODUCTS)
    core = core[np.argsort(-problem.valuation[core], kind="stable")]
    terms = np.array((problem.earning[core], problem.valuation[core], np.full(len(core), -1.0)))
    indicators = np.eye(off, off + 1)
    undecided = np.bincount(layout.place[core], minlength=off + 1)

    # Earnings, weight and free slots, by tier, by partial answer.
    sums = np.array((layout.earnings, layout.weights, layout.spare))[..., None]
    steps: list[tuple[Ints, Ints]] = []
    for product, good in zip(core, terms.T, strict=True):
        home = layout.place[product]
        undecided[home] -= 1
        options = np.append(problem.eligible[:, product].nonzero()[0], off)
        moves = good[:, None, None] * (indicators[:, options] - indicators[:, home, None])
        width = sums.shape[2]
        sums = (sums[:, :, None, :] + moves[..., None]).reshape(3, off, -1)
        feasible = (sums[2] >= -undecided[:off, None]).all(axis=0).nonzero()[0]
        scores = problem.values(sums[0], sums[1]) + layout.prices @ sums[2]
        kept = feasible[largest(scores[feasible], _WIDTH)]
        sums = sums.take(kept, axis=2)
        option, parent = np.divmod(kept, width)
        steps.append((options[option], parent))

    answer = problem.values(sums[0], sums[1]).argmax()
    place = layout.place.copy()
    for product, (places, parents) in zip(core[::-1], steps[::-1], strict=True):
        place[product], answer = places[answer], parents[answer]
    return Layout(problem, place)
