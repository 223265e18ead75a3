"""The events on Tierflow's topics, in their canonical form.

The codec accepts looser spellings (integer ids, a quoted profit, null for a default) and
returns these types.
"""

from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from schemas import limits

DEFAULT = "default"

Id = Annotated[str, Meta(min_length=1, max_length=limits.ID_LENGTH)]
TierNumber = Annotated[int, Meta(ge=1, le=limits.TIERS)]
Arm = Literal["policy", "holdout", "fallback"]
Ids = Annotated[tuple[Id, ...], Meta(max_length=limits.LIST_LENGTH)]
FeatureValue = (
    str
    | bool
    | Annotated[float, Meta(ge=-limits.FEATURE_NUMBER, le=limits.FEATURE_NUMBER)]
    | Annotated[tuple[str, ...], Meta(max_length=limits.LIST_LENGTH)]
)
Features = Annotated[dict[str, FeatureValue], Meta(max_length=limits.FEATURES)]


class Product(Struct, frozen=True, gc=False, omit_defaults=True):
    """A launch, change or withdrawal of a product. Each record replaces the one before."""

    product_id: Id
    profit: Annotated[
        float, Meta(ge=-limits.PROFIT, le=limits.PROFIT, description="Earned by one sale.")
    ]
    tiers: Annotated[
        tuple[TierNumber, ...] | None, Meta(description="Where it may stand. Default: any tier.")
    ] = None
    available: Annotated[
        bool, Meta(description="False takes it out of new offers and keeps what was learned.")
    ] = True
    new: Annotated[bool, Meta(description="It falls under the minimum learning criterion.")] = True
    placements: Annotated[
        tuple[Id, ...] | None, Meta(description="Where it may be offered. Default: everywhere.")
    ] = None
    name: Annotated[
        Annotated[str, Meta(max_length=limits.NAME_LENGTH)] | None,
        Meta(description="For people to read."),
    ] = None
    features: Annotated[
        Features, Meta(description="What it has in common with other products, by name.")
    ] = {}
    variants: Annotated[
        tuple[Id, ...],
        Meta(max_length=limits.VARIANTS, description="Other ids that count as this product."),
    ] = ()


class Arrival(Struct, frozen=True, gc=False, omit_defaults=True):
    """A customer who needs an offer."""

    arrival_id: Annotated[Id, Meta(description="Unique per request.")]
    customer_id: Annotated[Id | None, Meta(description="Keys the offer and picks the arm.")] = None
    placement: Annotated[Id, Meta(description="The page or email to fill.")] = DEFAULT
    segment: Annotated[Id, Meta(description="The kind of customer.")] = DEFAULT
    exclude: Annotated[tuple[Id, ...], Meta(description="Products never to show here.")] = ()
    context: Annotated[
        Features | None, Meta(description="What is known of the customer, by name.")
    ] = None
    candidates: Annotated[
        Annotated[tuple[Id, ...], Meta(max_length=limits.CANDIDATES)] | None,
        Meta(description="The only products that may be offered. Unknown ids are passed over."),
    ] = None
    where: Annotated[
        Features | None,
        Meta(description="Only products whose features have these values; a list means any."),
    ] = None
    baseline: Annotated[
        Annotated[tuple[Ids, ...], Meta(max_length=limits.TIERS)] | None,
        Meta(description="The tiers that the shop itself would show. The holdout gets these."),
    ] = None


class Choice(Struct, frozen=True, gc=False, omit_defaults=True):
    """What a customer did with an offer. It needs `product_id`, `product_ids` or `clicked`."""

    arrival_id: Id
    product_id: Annotated[
        Id | UnsetType | None, Meta(description="What was bought; null for nothing.")
    ] = UNSET
    tiers_seen: Annotated[
        Annotated[int, Meta(ge=0)] | None,
        Meta(description="How many tiers the customer looked at. Default: all."),
    ] = None
    product_ids: Annotated[Ids | None, Meta(description="The lines of an order.")] = None
    clicked: Annotated[
        Ids | None, Meta(description="Products opened. It claims nothing about a purchase.")
    ] = None

    def __post_init__(self) -> None:
        if self.product_id is UNSET and self.product_ids is None and self.clicked is None:
            raise ValueError("Object missing required field `product_id`")


class Offer(Struct, frozen=True, gc=False):
    """The tier assignment for one arrival."""

    arrival_id: str
    customer_id: str | None
    placement: str
    segment: str
    tiers: Annotated[
        tuple[tuple[str, ...], ...],
        Meta(description="Product ids per tier, first tier first, each in display order."),
    ]
    learning: Annotated[
        tuple[str, ...], Meta(description="Products shown only so that they are learned.")
    ]
    arm: Arm
    expires_at: Annotated[
        str,
        Meta(
            description="A choice written before this time counts.",
            extra_json_schema={"format": "date-time"},
        ),
    ]
