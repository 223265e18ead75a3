"""The score of a run. One thread writes it, and any may read."""

from collections import Counter, defaultdict, deque
from typing import Any

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.outcomes import EPOCHS, PURCHASES, OutcomeCounts, Response, locate
from consumer.settings.fields import Settings
from producer_sim.traffic.market import Capacity, Customer, Market, Odds, Shown
from schemas.events import Offer

_MOST_POINTS = 600
_RECENT_MARKS = 5
_LATENCY_BOUNDS = np.geomspace(1e-4, 1e3, 1620)  # each 1% above the last
_LEAST_EPOCHS = 100


class Scoreboard:
    """Regret is in expectation: the known-valuation optimum less what each offer was worth.

    It leaves out holdout customers, whose offers are not the policy's. Where `settings` give no
    capacity, the optimum is allowed the largest tiers seen so far. `curve` has points of seconds,
    the policy's offers and regret.
    """

    def __init__(self, market: Market, settings: Settings) -> None:
        self._market = market
        self._settings = settings
        self.arrivals = self.offers = self.purchases = 0
        self.profit = self.regret = self.best = 0.0
        self.recent_share: float | None = None
        self.estimate_error: float | None = None
        self.curve: list[tuple[float, int, float]] = [(0.0, 0, 0.0)]
        self._recent = deque([(0.0, 0.0)], maxlen=_RECENT_MARKS + 1)
        self._arm_offers: Counter[str] = Counter()
        self._arm_worth: defaultdict[str, float] = defaultdict(float)
        self._capacities: dict[str, Capacity] = {}
        self._latencies: list[float] = []
        self._latency_counts = np.zeros(len(_LATENCY_BOUNDS) + 1, dtype=np.intp)
        self._responses: defaultdict[tuple[int, Shown], Counter[Response]] = defaultdict(Counter)
        # By segment and product: purchases, epochs, and epochs times their slot weight and rhythm.
        self._counts: defaultdict[tuple[int, str], Floats] = defaultdict(lambda: np.zeros(3))

    def score(
        self, offer: Offer, customer: Customer, odds: Odds, response: Response, latency: float
    ) -> None:
        self.offers += 1
        if offer.arm != "holdout":
            best = self._market.best_profit(self._capacity(offer), customer)
            self.best += best
            self.regret += best - odds.profit
        self._arm_offers[offer.arm] += 1
        self._arm_worth[offer.arm] += odds.profit
        self._latencies.append(latency)
        self._responses[customer.segment, odds.shown][response] += 1
        for position in response.purchases:
            product = self._market.positions[locate(odds.shown, position)[1]]
            self.purchases += 1
            self.profit += float(self._market.world.shelf.profit[product])

    def mark(self, seconds: float) -> None:
        """Bring the curve and the slower figures up to date. Called about once a second."""
        curve = self.curve if len(self.curve) < _MOST_POINTS else self.curve[::2]
        if len(curve) < 2 or seconds - curve[-1][0] >= 0.9 * (curve[1][0] - curve[0][0]):
            self.curve = [*curve, (seconds, self.offers - self._arm_offers["holdout"], self.regret)]
        self._recent.append((self.best, self.regret))
        best, regret = np.subtract(self._recent[-1], self._recent[0]).tolist()
        if best > 0:
            self.recent_share = 1 - regret / best
        self._latency_counts = self._latency_counts + np.bincount(
            _LATENCY_BOUNDS.searchsorted(self._latencies), minlength=len(self._latency_counts)
        )
        self._latencies.clear()
        self._update_estimate_error()

    def latency_ms(self, quantile: float) -> float | None:
        counts = self._latency_counts.cumsum()
        if not counts[-1]:
            return None
        bucket = min(int(counts.searchsorted(quantile * counts[-1])), len(_LATENCY_BOUNDS) - 1)
        return float(_LATENCY_BOUNDS[bucket]) * 1000

    def true_valuation(self, segment: int, product_id: str) -> float:
        """What purchases per epoch should come to, in the slots and at the times it was shown."""
        world, position = self._market.world, self._market.positions[product_id]
        valuation = world.valuation_at(self.arrivals, segment)[position] / world.activity(
            self.arrivals
        )
        _, epochs, exposure = self._counts.get((segment, product_id), np.zeros(3))
        return float(valuation * (exposure / epochs if epochs else 1.0))

    def summary(self) -> dict[str, Any]:
        worth = {arm: total / self._arm_offers[arm] for arm, total in self._arm_worth.items()}
        in_trial = worth.keys() >= {"policy", "holdout"}
        return {
            "arrivals": self.arrivals,
            "offers": self.offers,
            "purchases": self.purchases,
            "profit": self.profit,
            "regret": self.regret,
            "share_of_optimum": 1 - self.regret / self.best if self.best > 0 else None,
            "recent_share_of_optimum": self.recent_share,
            "estimate_error": self.estimate_error,
            "true_lift": worth["policy"] - worth["holdout"] if in_trial else None,
            "latency_p50_ms": self.latency_ms(0.5),
            "latency_p99_ms": self.latency_ms(0.99),
        }

    def _capacity(self, offer: Offer) -> Capacity:
        known = self._capacities.get(offer.placement, ())
        if len(known) != len(offer.tiers):
            placement = self._settings.placement(offer.placement)
            given = placement.capacity and placement.tiers == len(offer.tiers)
            known = placement.capacities if given else (1,) * len(offer.tiers)
        self._capacities[offer.placement] = widened = tuple(
            limit and max(limit, len(tier)) for limit, tier in zip(known, offer.tiers, strict=True)
        )
        return widened

    def _update_estimate_error(self) -> None:
        """The mean relative error of purchases per epoch, weighted by epochs."""
        world = self._market.world
        added: defaultdict[int, OutcomeCounts[str]] = defaultdict(OutcomeCounts)
        while self._responses:
            (segment, shown), responses = self._responses.popitem()
            added[segment].add(shown, responses)
        for segment, counted in added.items():
            for product, slots in counted.cells.items():
                cells = np.array(list(slots.values())).T
                exposure = world.slots.at(np.array(list(slots))) @ cells[EPOCHS]
                self._counts[segment, product] += (
                    cells[PURCHASES].sum(),
                    cells[EPOCHS].sum(),
                    exposure * world.activity(self.arrivals),
                )
        error = weight = 0.0
        for (segment, product), counts in self._counts.items():
            purchases, epochs, _ = counts.tolist()
            if epochs >= _LEAST_EPOCHS:
                error += abs(purchases / self.true_valuation(segment, product) - epochs)
                weight += epochs
        self.estimate_error = error / weight if weight else None
