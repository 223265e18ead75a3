"""The simulator's metrics, and the truth that the worker's page shows beside its estimates."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from consumer.web.server import Reply, Route, metrics_route
from producer_sim.traffic.market import Market
from producer_sim.traffic.scoreboard import Scoreboard


class _Scores(Collector):
    def __init__(self, board: Scoreboard) -> None:
        self._board = board

    def collect(self) -> Iterator[Metric]:
        board = self._board
        for name, meaning, count in (
            ("arrivals", "Customers sent.", board.arrivals),
            ("offers", "Customers who got an offer.", board.offers),
            ("purchases", "Customers who bought.", board.purchases),
        ):
            yield CounterMetricFamily(f"tierflow_sim_{name}", meaning, count)
        for name, meaning, value in (
            ("profit", "Profit since the start.", board.profit),
            ("regret", "Expected profit lost to not knowing the valuations.", board.regret),
            ("optimum_ratio", "Recent offers' share of the best profit.", board.recent_share),
            ("estimate_error_ratio", "Relative error of the estimates.", board.estimate_error),
        ):
            yield GaugeMetricFamily(f"tierflow_sim_{name}", meaning, value)


def routes(market: Market, board: Scoreboard) -> dict[str, Route]:
    registry = CollectorRegistry()
    registry.register(_Scores(board))

    def truth(query: Mapping[str, str]) -> Reply:
        """The regret curve, and the valuations in `segment` of `products`, one id to a line."""
        valuations = {}
        # With contexts, a product has no one true valuation.
        if (segment := query.get("segment")) in market.segments and not market.world.contexts:
            index = market.segments.index(segment)
            known = market.positions.keys() & query.get("products", "").split("\n")
            valuations = {product: board.true_valuation(index, product) for product in known}
        return Reply.json(
            {"regret": board.curve, "recent_share": board.recent_share, "valuations": valuations}
        )

    return {"/metrics": metrics_route(registry), "/truth": truth}
