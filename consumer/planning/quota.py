"""Reserving showings for the new products that one draw's offers include."""

import numpy as np

from consumer.model.draw import Draw
from consumer.planning.placement import PlacementModel
from consumer.storage.showings import ShowingGrant, ShowingRequest

Learners = tuple[int, ...]
"""The catalogue positions of products that are added to a plan only to be learned."""


class ShowingQuota:
    """Builds a draw's requests for showings, and applies the answers.

    Each learner has a ceiling: the total of granted showings, over all workers, at which it stops.
    """

    def __init__(self, placement: PlacementModel, draw: Draw) -> None:
        self._placement = placement
        self._draw = draw
        self._on_merit: list[int] = placement.bandit.unfinished(draw.tiers).tolist()
        self._ceilings = self._next_learners()

    @property
    def learners(self) -> Learners:
        return tuple(self._ceilings)

    def ask(self, cohort: int, offers: int) -> ShowingRequest | None:
        """The request for up to `offers` offers, or None if they show no unfinished product.

        The showings are counted as open at once, so that the next request moves on to other
        products.
        """
        if not self._ceilings and not self._on_merit:
            return None
        placement = self._placement
        if self._room(offers) <= 0:
            self._ceilings = self._next_learners()
        offers = self._room(offers)
        # A new product that the draw itself chose also needs its showings counted as open, until
        # they are enough for twice its goal.
        headroom = placement.headroom
        self._on_merit = [p for p in self._on_merit if placement.open[p] < headroom[p]]
        if not (products := [*self._ceilings, *self._on_merit]):
            return None
        placement.open[products] += offers
        ids = placement.catalogue.ids
        ceilings = {ids[product]: self._ceilings.get(product) for product in products}
        return ShowingRequest(cohort, placement.name, offers, ceilings)

    def settle(self, request: ShowingRequest, grant: ShowingGrant) -> Learners:
        """Apply the answer to a request. Returns the learners that may be shown."""
        positions = self._placement.catalogue.positions
        self._placement.observe_granted([positions[p] for p in request.ceilings], grant.totals)
        return tuple(positions[p] for p in grant.products if request.ceilings[p] is not None)

    def _room(self, wanted: int) -> int:
        released, open_ = self._placement.released, self._placement.open
        rooms = [int(ceiling - released[p] - open_[p]) for p, ceiling in self._ceilings.items()]
        return min([wanted, *rooms])

    def _next_learners(self) -> dict[int, int]:
        placement = self._placement
        learners, allowance = placement.bandit.learners(self._draw, placement.open)
        if not len(learners):
            return {}
        # Add two standard deviations: a product that falls just short waits another whole window.
        ample = np.minimum(allowance + 2 * np.sqrt(allowance), placement.headroom[learners])
        ceilings = placement.released[learners] + np.maximum(ample, allowance)
        return dict(zip(learners.tolist(), ceilings.astype(np.int64).tolist(), strict=True))
