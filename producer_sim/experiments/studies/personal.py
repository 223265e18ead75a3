"""The real shop, where a customer's device, country and last-viewed category change her tastes."""

from msgspec.structs import replace

from consumer.model.config import BanditConfig
from producer_sim.experiments.contest import Seller, compete, share_panel, worker
from producer_sim.experiments.report import Report, StudyOptions
from producer_sim.experiments.rivals.loop import run_ranker
from producer_sim.experiments.simulation import ContextUse
from producer_sim.experiments.studies.real_shop import DEFAULT, DELAY, share_table, shop_of
from producer_sim.shop.scenario import ContextSpec, load_scenario

# Customers of one context come this many at a time, to keep a run short.
_RUN_LENGTH = 20


def told(contexts: ContextUse) -> Seller:
    return worker(BanditConfig(), delay=DELAY, draw_every=_RUN_LENGTH, contexts=contexts)


def personal(options: StudyOptions) -> Report:
    """240 contexts that matter, and the same contexts where they do not."""
    shop = load_scenario("personal")
    shops = {
        "Context matters": shop,
        "Context does not matter": replace(
            shop, context=ContextSpec(last_viewed=0, brand=0, price=0)
        ),
    }
    sellers = {DEFAULT: told("context"), "without context": told("none")}
    results = compete(
        {name: shop_of(one, options) for name, one in shops.items()}, sellers, options
    )
    return Report(
        [share_table(runs, f"{name}: share of the best") for name, runs in results.items()],
        [share_panel(name, runs) for name, runs in results.items()],
    )


def personal_rivals(options: StudyOptions) -> Report:
    """Vowpal Wabbit with the same contexts. Needs the `rivals` extra."""
    from producer_sim.experiments.rivals.vowpal import PERSONAL, VowpalRanker

    sellers: dict[str, Seller] = {
        DEFAULT: told("context"),
        "Vowpal Wabbit": lambda world, rng: run_ranker(
            world, VowpalRanker(world, rng, PERSONAL), rng, delay=DELAY, rank_every=_RUN_LENGTH
        ),
    }
    runs = compete({"": shop_of(load_scenario("personal"), options)}, sellers, options)[""]
    return Report([share_table(runs)], [share_panel("Context matters", runs)])
