"""Sending customers at a steady rate, and answering their offers."""

import heapq
import threading
import time
import uuid
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache

from consumer.settings.fields import Settings
from producer_sim.traffic.client import SimulatorClient
from producer_sim.traffic.market import Customer, Market
from producer_sim.traffic.scoreboard import Scoreboard
from schemas.events import Arrival, Choice, Offer

# Seconds without an offer, after which those still awaited are given up.
_PATIENCE = 15
_PATIENCE_WHEN_STOPPED = 1
_MOST_WAITING = 200_000
_BURST = 5000
# Events leave together, this many seconds apart, as from a producer that batches.
_TICK = 0.025


class TrafficDriver:
    """Sends a market's products, arrivals and choices, and scores the offers that come back."""

    def __init__(
        self, market: Market, client: SimulatorClient, board: Scoreboard, settings: Settings
    ) -> None:
        self._market = market
        self._client = client
        self._board = board
        self._settings = settings
        self._visitors = market.customers()
        # The one thing that is not seeded, so that runs against one pipeline share no arrival id.
        self._run_id = uuid.uuid4().hex[:8]
        self._launched = 0
        self._waiting: dict[str, tuple[Customer, float]] = {}
        self._answers: list[tuple[float, int, Choice]] = []
        self._last_heard = 0.0

    def publish_catalogue(self) -> None:
        """Publish the opening catalogue."""
        self._launch(0)
        self._client.flush()

    def run(
        self, duration: float | None, stop: threading.Event, each_second: Callable[[float], None]
    ) -> None:
        """Send customers for `duration` seconds or until `stop`, then wait for the last offers."""
        rate = self._market.scenario.rate
        total = None if duration is None else max(round(rate * duration), 1)
        started = self._last_heard = ticked = marked = time.monotonic()
        while True:
            now = time.monotonic()
            arriving = not stop.is_set() and self._board.arrivals != total
            patience = _PATIENCE_WHEN_STOPPED if stop.is_set() else _PATIENCE
            if not arriving and (not self._waiting or now - self._last_heard > patience):
                break
            if now - ticked >= _TICK:
                ticked = now
                if arriving:
                    due = int((now - started) * rate) + 1
                    self._arrive(min(due, total or due) - self._board.arrivals)
                self._answer(until=time.time())
            for offer in self._client.offers(0.002):
                self._consider(offer)
            if now - marked >= 1:
                marked = now
                self._board.mark(now - started)
                each_second(now - started)
        self._answer(until=float("inf"))
        self._client.flush()
        self._board.mark(time.monotonic() - started)

    def _arrive(self, count: int) -> None:
        if len(self._waiting) > _MOST_WAITING:
            self._waiting = dict(list(self._waiting.items())[_MOST_WAITING // 2 :])
        for _ in range(min(count, _BURST)):
            customer = next(self._visitors)
            self._launch(customer.number)
            arrival = Arrival(
                f"{self._run_id}-{customer.number}",
                customer.customer_id,
                customer.placement,
                self._market.segments[customer.segment],
                customer.owns,
                self._market.context(customer),
            )
            if not self._waiting:
                self._last_heard = time.monotonic()
            self._waiting[arrival.arrival_id] = customer, time.monotonic()
            for _ in range(1 + customer.repeats):
                self._client.send(self._settings.arrivals_topic, arrival)
            self._board.arrivals += 1

    def _launch(self, number: int) -> None:
        launch = self._market.world.launch
        if self._launched < len(launch) and launch[self._launched] <= number:
            for product in self._market.product_events(self._launched, number):
                self._client.send(self._settings.products_topic, product, key=product.product_id)
            self._launched = self._market.world.launched(number)

    def _consider(self, offer: Offer) -> None:
        if offer.arrival_id not in self._waiting:
            return
        customer, sent = self._waiting.pop(offer.arrival_id)
        self._last_heard = time.monotonic()
        odds = self._market.odds(offer.tiers, customer)
        response = odds.response(customer)
        self._board.score(offer, customer, odds, response, self._last_heard - sent)

        clicks, choice = odds.choices(offer.arrival_id, response)
        if clicks:
            self._client.send(self._settings.choices_topic, clicks)
        if customer.silent and not response.purchases:
            return
        people = self._market.scenario.customers
        delay = people.purchase_delay if response.purchases else people.refusal_delay
        delay *= customer.slowness
        # Even the slowest answers in time, so that no purchase is lost to the window.
        now = time.time()
        due = now + min(delay, 0.7 * (_unix_time(offer.expires_at) - now))
        for _ in range(1 + customer.repeats):
            heapq.heappush(self._answers, (due, customer.number, choice))

    def _answer(self, until: float) -> None:
        while self._answers and self._answers[0][0] <= until:
            choice = heapq.heappop(self._answers)[2]
            self._client.send(self._settings.choices_topic, choice)


@lru_cache(64)
def _unix_time(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()
