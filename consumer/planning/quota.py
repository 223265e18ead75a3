"""A turn's share of the forced learning: whom to show, and how many showings to ask for."""

import numpy as np

from consumer.planning.turn import Learners, Turn
from consumer.state.budget import Grant, Request


class Quota:
    def __init__(self, turn: Turn) -> None:
        self._turn = turn
        self._placement = placement = turn.placement
        self._on_merit: list[int] = placement.bandit.unfinished(turn.draft.tiers).tolist()
        self._ceilings = self._next_learners()

    @property
    def learners(self) -> Learners:
        return tuple(self._ceilings)

    def ask(self, cohort: int, offers: int) -> Request | None:
        """What to reserve for up to `offers` offers, or None if there is nothing to learn in them.

        The showings are counted as open at once, so that the next request moves on to others.
        """
        if not self._ceilings and not self._on_merit:
            return None
        placement = self._placement
        if self._room(offers) <= 0:
            self._ceilings = self._next_learners()
        offers = self._room(offers)
        # Showings that a product earns count toward its goal too, until they are ample.
        headroom = placement.headroom
        self._on_merit = [p for p in self._on_merit if placement.open[p] < headroom[p]]
        if not (products := [*self._ceilings, *self._on_merit]):
            return None
        placement.open[products] += offers
        ids = placement.catalogue.ids
        ceilings = {ids[product]: self._ceilings.get(product) for product in products}
        return Request(cohort, placement.name, offers, ceilings)

    def settle(self, request: Request, grant: Grant) -> Learners:
        """Take note of the answer to a request. Returns the learners that it allows."""
        positions = self._placement.catalogue.positions
        self._placement.observe_granted([positions[p] for p in request.ceilings], grant.totals)
        return tuple(positions[p] for p in grant.products if request.ceilings[p] is not None)

    def _room(self, wanted: int) -> int:
        released, open_ = self._placement.released, self._placement.open
        rooms = [int(ceiling - released[p] - open_[p]) for p, ceiling in self._ceilings.items()]
        return min([wanted, *rooms])

    def _next_learners(self) -> dict[int, int]:
        placement = self._placement
        learners, allowance = placement.bandit.learners(self._turn.draft, placement.open)
        if not len(learners):
            return {}
        # Two standard deviations to spare, because falling just short costs another whole window.
        ample = np.minimum(allowance + 2 * np.sqrt(allowance), placement.headroom[learners])
        ceilings = placement.released[learners] + np.maximum(ample, allowance)
        return dict(zip(learners.tolist(), ceilings.astype(np.int64).tolist(), strict=True))
