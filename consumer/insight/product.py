"""Why a product is shown in a placement, or is not."""

from typing import Literal

import msgspec

from consumer.insight.model_view import ModelView, label
from consumer.model.standing import closest_place
from consumer.planning.catalogue import Catalogue
from consumer.storage.store import RedisStore
from consumer.storage.tables import CATALOGUE, PRODUCT_TOTALS
from schemas.events import Product

ProductState = Literal[
    "shown",
    "beaten",
    "learning",
    "untried",
    "no-profit",
    "no-tier",
    "not-in-placement",
    "withdrawn",
]
_Verdict = tuple[ProductState, str]


class Beaten(msgspec.Struct, frozen=True):
    """The least costly way to show a product. `by` is None if it would replace no product."""

    tier: int
    by: str | None
    loss_per_customer: float


class ProductExplanation(msgspec.Struct, frozen=True):
    """`explanation` has the answer in sentences. `tier` and `position` count from 1."""

    product_id: str
    name: str | None
    placement: str
    state: ProductState
    explanation: list[str]
    profit: float
    estimate: float
    epochs: int
    showings: int
    purchases: int
    tier: int | None = None
    position: int | None = None
    beaten: Beaten | None = None


def find_products(catalogue: Catalogue, text: str, most: int) -> list[str]:
    """The product with this id, or else some whose id or name holds the text, in any case."""
    if catalogue.lists(text):
        return [text]
    wanted, names, exact, partial = text.casefold(), catalogue.names, list[str](), list[str]()
    for position, product_id in enumerate(catalogue.ids[:]):
        words = product_id.casefold(), names.get(position, "").casefold()
        if (wanted in words[0] or wanted in words[1]) and catalogue.lists(product_id):
            (exact if wanted in words else partial).append(product_id)
    return (exact or partial)[:most]


def explain_product(
    store: RedisStore, view: ModelView, product_id: str
) -> ProductExplanation | None:
    """None if the catalogue has no such product."""
    listing, at = CATALOGUE.get(store, [product_id]).get(product_id), view.position(product_id)
    if listing is None or at is None:
        return None
    key, product = (view.name, product_id), listing.product
    totals = PRODUCT_TOTALS.get(store, [key]).get(key, {})
    showings, purchases = (round(totals.get(name, 0)) for name in ("showings", "purchases"))
    tier = position = beaten = None
    if verdict := obstacle(view, product):
        state, sentences = verdict[0], [verdict[1]]
    else:
        for number, shown in enumerate(view.best, 1):
            if at in shown:
                tier, position = number, shown.tolist().index(at) + 1
        beaten = None if tier else _beaten(view, at)
        state, sentences = _standing(view, at, (tier, position), beaten)
    sentences.append(f"So far in this placement: showings {showings:,}, sales {purchases:,}.")
    return ProductExplanation(
        product_id=product_id,
        name=view.catalogue.names.get(at),
        placement=view.name,
        state=state,
        explanation=sentences,
        profit=product.profit,
        estimate=float(view.estimates[at]),
        epochs=int(view.epochs[at]),
        showings=showings,
        purchases=purchases,
        tier=tier,
        position=position,
        beaten=beaten,
    )


def obstacle(view: ModelView, product: Product) -> _Verdict | None:
    """What keeps a product out of the best tiers, whatever its valuation."""
    settings = view.settings
    if not product.available:
        return "withdrawn", "It is withdrawn: its latest record says that it is not available."
    if product.placements is not None and view.name not in product.placements:
        listed = ", ".join(product.placements) or "none"
        return "not-in-placement", f"It is not allowed here. Its placements are: {listed}."
    if settings.candidates is not None and product.product_id not in settings.candidates:
        return "not-in-placement", "It is not among the candidates in this placement's settings."
    if product.tiers is not None and not any(tier <= settings.tiers for tier in product.tiers):
        allowed = ", ".join(map(str, product.tiers)) or "none"
        return "no-tier", (
            f"It is not allowed in any tier. Its tiers are: {allowed}. "
            f"This placement ends at tier {settings.tiers}."
        )
    if product.profit <= 0:
        learned = " It is shown only until it has been learned." if product.new else ""
        return "no-profit", f"It makes no profit: a sale earns {product.profit:,.2f}.{learned}"
    return None


def _beaten(view: ModelView, at: int) -> Beaten | None:
    """None if the model has not read the change that put the product on the shelf."""
    if not view.shelf.useful[at]:
        return None
    slots = view.posterior.slots
    tier, rival, loss = closest_place(at, view.best, view.shelf, view.estimates, view.go_on, slots)
    return Beaten(tier + 1, None if rival is None else view.catalogue.ids[rival], max(loss, 0.0))


def _standing(
    view: ModelView, at: int, slot: tuple[int | None, int | None], beaten: Beaten | None
) -> tuple[ProductState, list[str]]:
    customer = "an average customer" + (f" of the segment {view.segment}" if view.segment else "")
    epochs, sentences = int(view.epochs[at]), []
    state: ProductState = "beaten" if beaten else "shown" if view.earned[at] else "untried"
    if view.learning[at] and state != "shown":
        state = "learning"
        sentences.append(
            f"It is waiting to be learned, and has {epochs:,} of its {view.goal[at]:,.0f} epochs. "
            "New products take turns in the last tier that they are allowed in."
        )
    if slot[0]:
        place = f"slot {slot[1]} of tier {slot[0]} for {customer}"
        guess = f"It has had no epoch yet. Its first estimate would put it in {place}."
        sentences.append(f"It earns {place}. It has {_worth(view, at)}." if epochs else guess)
    if beaten:
        sentences += _defeat(view, at, beaten, customer)
    return state, sentences


def _defeat(view: ModelView, at: int, beaten: Beaten, customer: str) -> list[str]:
    share = beaten.loss_per_customer / view.best_profit if view.best_profit else 0.0
    loss = f"would lose {beaten.loss_per_customer:.3g} per customer, or {share:.1%} of the profit"
    if beaten.by is None:
        cause = (
            f"For {customer}, it would take sales from products that earn more. "
            f"Adding it to tier {beaten.tier} {loss}. It has {_worth(view, at)}."
        )
    else:
        rival = view.catalogue.positions[beaten.by]
        cause = (
            f"For {customer}, it is beaten by {label(view.catalogue, beaten.by)} in tier "
            f"{beaten.tier}. Showing it instead {loss}. It has {_worth(view, at)}. "
            f"That product has {_worth(view, rival)}."
        )
    return [
        cause,
        "It may still be shown while its estimate is uncertain, or to other kinds of customer.",
    ]


def _worth(view: ModelView, at: int) -> str:
    return f"a profit of {view.shelf.profit[at]:,.2f} and an estimate of {view.estimates[at]:.3g}"
