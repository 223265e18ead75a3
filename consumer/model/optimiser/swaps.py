"""Local search: move one product, or exchange two."""

import numpy as np

from consumer.model.optimiser.problem import Layout

_PRODUCTS = 24


def best_swaps(layout: Layout, max_steps: int) -> Layout:
    """Repeatedly make the best exchange among the marginal products, until none adds profit.

    Each place that has a free slot gets a dummy product, so that a move is an exchange with a
    dummy.
    """
    problem, off = layout.problem, layout.problem.off
    core = layout.marginal(_PRODUCTS)
    size = len(core)
    terms = np.zeros((2, 1, size + off + 1))
    terms[:, 0, :size] = problem.terms.take(core, axis=1)
    gained = terms[..., None, :] - terms[..., None]
    allowed = np.ones((off + 1, size + off + 1), dtype=np.bool_)
    allowed[:off, :size] = problem.eligible.take(core, axis=1)
    places = np.concatenate((core, np.arange(off + 1)))
    indicators = np.eye(off, off + 1)

    for _ in range(max_steps):
        places[:size] = layout.place[core]
        allowed[:, size:-1] = [spare > 0 for spare in layout.spare]
        inside = indicators.take(places, axis=1)
        sums = gained * (inside[:, :, None] - inside[:, None, :])
        sums += np.array((layout.earnings, layout.weights))[..., None, None]
        legal = allowed.take(places, axis=0)
        values = problem.values(sums[0], sums[1]) * (legal & legal.T)
        one, other = divmod(int(values.argmax()), len(places))
        if not layout.falls_short_of(values[one, other]):
            break
        places_after = places.copy()
        places_after[[one, other]] = places[[other, one]]
        place = layout.place.copy()
        place[core] = places_after[:size]
        layout = Layout(problem, place)
    return layout
