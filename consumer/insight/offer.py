"""What one customer was offered, why, and what she did."""

from datetime import UTC, datetime
from typing import Literal

import msgspec
import numpy as np

from consumer.insight.model_view import ModelView, label, names_of
from consumer.model.outcomes import SILENT, UNCONFIRMED, Response, declined, locate
from consumer.storage.meta import read_meta
from consumer.storage.offers import OfferStore
from consumer.storage.plans import PlanStore
from consumer.storage.records import (
    PLAN_KEY_SIZE,
    Plan,
    cohort_of,
    decode_response,
    digest_of,
    response_bytes,
)
from consumer.storage.store import RedisStore

SlotReason = Literal["earned", "learning", "untried", "trying", "holdout", "fallback"]

REASON_WORDS: dict[SlotReason, str] = {
    "earned": "earns its place",
    "learning": "being learned",
    "untried": "not tried before",
    "trying": "being tried",
    "holdout": "the shop's own choice",
    "fallback": "fallback",
}
_ARM_SENTENCES = {
    "policy": "The policy planned this offer from a random draw of what it believed.",
    "holdout": "She is in the holdout, so she got the shop's own tiers.",
    "fallback": "The planned offer did not reach her, so nothing is learned from this one.",
}
_TRYING = (
    "A product that is being tried is not among the best for her by today's estimates. The draw "
    "favoured it, or her request ruled out better ones."
)


class StoredOffer(msgspec.Struct, frozen=True):
    plan: Plan
    expires: int
    response: Response


class OfferedProduct(msgspec.Struct, frozen=True):
    product_id: str
    name: str | None
    profit: float
    reason: SlotReason
    bought: bool
    clicked: bool


class OfferExplanation(msgspec.Struct, frozen=True):
    """`explanation` has the answer in sentences. `context` has the values that were used."""

    arrival_id: str
    placement: str
    segment: str
    context: list[tuple[str, str]]
    arm: str
    expires_at: datetime
    expected_profit: float
    tiers: list[list[OfferedProduct]]
    bought: list[str]
    clicked: list[str]
    explanation: list[str]


def find_offer(store: RedisStore, arrival_id: str) -> StoredOffer | None:
    """None if the arrival has had no offer, or that has been forgotten."""
    if (meta := read_meta(store)) is None:
        return None
    (record,) = OfferStore(store, meta.shards).lookup([digest_of(arrival_id)])[0].values()
    if record is None or not (plans := PlanStore(store).fetch([record[:PLAN_KEY_SIZE]])):
        return None
    (plan,) = plans.values()
    return StoredOffer(plan, cohort_of(record), decode_response(response_bytes(record)))


def no_such_offer(arrival_id: str) -> str:
    return (
        f"Redis has no offer for the arrival {arrival_id!r}. An offer is kept until `remember` "
        "seconds after it expires; an older one is on the offers topic. A refused arrival is in "
        "`tierflow dead-letters`."
    )


def slot_reasons(view: ModelView, plan: Plan) -> dict[str, SlotReason]:
    """Why each product is in a plan, judged by what is believed now."""
    shown = [product_id for tier in plan.tiers for product_id in tier]
    if plan.arm != "policy":
        return dict.fromkeys(shown, plan.arm)
    tiers = view.model.bandit.best_guess(view.shelf, plan.segment, plan.context, None, view.now)
    best = set(np.concatenate(tiers).tolist())

    def reason(product_id: str) -> SlotReason:
        if (at := view.position(product_id)) is None or not view.epochs[at]:
            return "untried"
        return "earned" if at in best else "trying"

    return {p: reason(p) for p in shown} | dict.fromkeys(plan.learning, "learning")


def explain_offer(view: ModelView, arrival_id: str, offer: StoredOffer) -> OfferExplanation:
    """`view` is of the offer's placement."""
    plan, response = offer.plan, offer.response
    bought, clicked = (
        [locate(plan.tiers, position)[1] for position in positions]
        for positions in (response.purchases, response.clicked)
    )
    reasons, profits = slot_reasons(view, plan), iter(plan.profits)
    names = names_of(view.catalogue, reasons)
    tiers = [
        [
            OfferedProduct(p, names.get(p), next(profits), reasons[p], p in bought, p in clicked)
            for p in tier
        ]
        for tier in plan.tiers
    ]
    segment = plan.label or plan.segment
    sentences = [_action(view, offer, bought)]
    if clicked:
        sentences.append(f"She clicked {_listed(view, clicked)}.")
    known = "".join(f", {name} {value}" for name, value in plan.context)
    sentences += [f"She was served as: segment {segment}{known}.", _ARM_SENTENCES[plan.arm]]
    if "trying" in reasons.values():
        sentences.append(_TRYING)
    return OfferExplanation(
        arrival_id=arrival_id,
        placement=plan.placement,
        segment=segment,
        context=list(plan.context),
        arm=plan.arm,
        expires_at=datetime.fromtimestamp(offer.expires / 1000, UTC),
        expected_profit=plan.expected_profit,
        tiers=tiers,
        bought=bought,
        clicked=clicked,
        explanation=sentences,
    )


def _action(view: ModelView, offer: StoredOffer, bought: list[str]) -> str:
    plan, response = offer.plan, offer.response
    if bought:
        profit = sum(plan.profits[position] for position in response.purchases)
        return f"She bought {_listed(view, bought)}, for a profit of {profit:,.2f}."
    if response.outcome not in (UNCONFIRMED, SILENT):
        seen = min(response.outcome - declined(0), len(plan.tiers))
        return f"She saw {seen} of the {len(plan.tiers)} tiers and bought nothing."
    if view.now * 1000 < offer.expires:
        return "She has bought nothing so far, and her offer is still open."
    return f'No purchase or refusal was reported. That counts as silence = "{plan.silence}".'


def _listed(view: ModelView, product_ids: list[str]) -> str:
    return ", ".join(label(view.catalogue, product_id) for product_id in product_ids)
