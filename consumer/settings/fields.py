"""Every setting, with its type, default and meaning. Flags and variables derive from these."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from consumer.model.config import Criterion, PolicyName, Pooling
from consumer.model.outcomes import Purchases, Silence
from schemas import limits
from schemas.events import Id
from schemas.sources import Kind, Source

# An offer's record keeps times as 32-bit milliseconds.
_TWO_WEEKS = 14 * 24 * 3600

Count = Annotated[int, Meta(ge=1)]
Positive = Annotated[float, Meta(gt=0, le=1e12)]
Seconds = Annotated[float, Meta(ge=0, le=_TWO_WEEKS)]
Share = Annotated[float, Meta(ge=0, le=1)]
_TierWeights = Annotated[tuple[Annotated[float, Meta(ge=1e-6, le=1e6)], ...], Meta(min_length=1)]
OfferFormat = Literal["json", "avro", "protobuf", "json-schema"]
Topic = Annotated[str, Meta(pattern=r"^[A-Za-z0-9._-]{1,249}$")]


def _doc(text: str) -> Meta:
    return Meta(description=text)


class PlacementSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The settings that a `[placements.NAME]` table may override."""

    tiers: Annotated[int, Meta(ge=1, le=limits.TIERS), _doc("number of tiers")] = 2
    capacity: Annotated[
        tuple[Count | None, ...], _doc("most products per tier, as 4,8; 'none' leaves one open")
    ] = ()
    candidates: Annotated[
        tuple[Id, ...] | None, _doc("the only products that may be offered (default: all)")
    ] = None
    window: Annotated[
        float, Meta(ge=0.1, le=_TWO_WEEKS), _doc("seconds a customer has to answer")
    ] = 600
    max_age: Annotated[
        Positive | None, _doc("seconds after which an arrival is stale (default: the window)")
    ] = None
    silence: Annotated[Silence, _doc("what an offer with no choice counts as")] = "saw-all"
    purchases: Annotated[Purchases, _doc("which purchases from one offer count")] = "all"
    policy: Annotated[PolicyName, _doc("how to explore")] = "thompson"
    ucb_constant: Annotated[float, Meta(ge=0, le=1e6), _doc("the constant in the UCB index")] = 48
    criterion: Annotated[
        Criterion,
        _doc("when a new product is learned; giving epsilon alone selects lemma"),
    ] = "epochs"
    min_epochs: Annotated[int, Meta(ge=0), _doc("epochs that each new product is given")] = 100
    epsilon: Annotated[Positive | None, _doc("accuracy wanted of a new product's valuation")] = None
    alpha: Annotated[float, Meta(gt=0, lt=1), _doc("chance of missing that accuracy")] = 0.05
    learning_slots: Annotated[
        Count | None,
        _doc("most products shown only to be learned (default: a quarter of the tier, or 100)"),
    ] = None
    half_life: Annotated[
        Positive | None, _doc("seconds in which evidence loses half its weight (default: never)")
    ] = None
    pooling: Annotated[Pooling, _doc("how segments share what they learn")] = "borrow"
    go_on: Annotated[
        Share | None, _doc("share who look at the next tier after declining one (default: learn)")
    ] = None
    slot_weights: Annotated[
        Annotated[tuple[_TierWeights, ...], Meta(min_length=1)] | None,
        _doc("weight of each slot by tier, as 1,0.7;0.8,0.5; 1 makes all equal (default: learn)"),
    ] = None
    max_context_values: Annotated[
        Annotated[int, Meta(ge=0)], _doc("most values of context attributes that are learned")
    ] = 2000
    holdout_share: Annotated[
        Share, _doc("share of customers who get their baseline, or else holdout_tiers")
    ] = 0
    holdout_tiers: Annotated[
        tuple[tuple[Id, ...], ...], _doc("the shop's own fixed assignment, as p1,p2;p3,p4")
    ] = ()

    @property
    def capacities(self) -> tuple[int | None, ...]:
        """One capacity per tier."""
        if len(self.capacity) == self.tiers:
            return self.capacity
        return (self.capacity[0] if self.capacity else None,) * self.tiers

    @property
    def stale_after(self) -> float:
        return self.window if self.max_age is None else self.max_age


class Settings(PlacementSettings, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """All settings. The inherited ones hold for placements without a table of their own."""

    bootstrap: Annotated[str, _doc("Kafka brokers, as HOST:PORT[,HOST:PORT]")] = "localhost:9092"
    msk_iam_region: Annotated[
        str | None, _doc("AWS region of an Amazon MSK cluster, to log in with IAM")
    ] = None
    redis: Annotated[str, _doc("URL of Redis, or of a cluster node")] = "redis://localhost:6379"
    prefix: Annotated[str, Meta(pattern=r"^[^{}]+$"), _doc("start of each Redis key")] = "tierflow"
    group: Annotated[str, Meta(min_length=1), _doc("Kafka consumer group")] = "tierflow"
    http: Annotated[
        str | None,
        _doc("HOST:PORT of the page and probes (default: 127.0.0.1:8080, or any free port)"),
    ] = None
    allowed_hosts: Annotated[
        tuple[Id, ...] | None,
        _doc("host names that HTTP requests may use (default: localhost on loopback, else any)"),
    ] = None
    api_key: Annotated[
        str | None,
        _doc("bearer key that `serve` asks for under /v1/"),
    ] = None
    deadline: Annotated[
        float, Meta(gt=0, le=60), _doc("seconds after which `serve` answers with a fallback offer")
    ] = 0.25
    products_topic: Annotated[Topic, _doc("topic of products")] = "tierflow.products"
    arrivals_topic: Annotated[Topic, _doc("topic of arrivals")] = "tierflow.arrivals"
    choices_topic: Annotated[Topic, _doc("topic of choices")] = "tierflow.choices"
    offers_topic: Annotated[Topic, _doc("topic of offers")] = "tierflow.offers"
    dead_letters_topic: Annotated[Topic, _doc("topic of refused records")] = "tierflow.dead-letters"
    schema_registry: Annotated[
        str | None, _doc("URL of a schema registry, to read Avro and Protobuf")
    ] = None
    schema_registry_auth: Annotated[str | None, _doc("its login, as USER:PASSWORD")] = None
    offers_format: Annotated[OfferFormat, _doc("how offers are written to their topic")] = "json"
    partitions: Annotated[Count, _doc("partitions of each stream topic that Tierflow creates")] = 12
    shards: Annotated[
        int, Meta(ge=1, le=256), _doc("Redis hash slots for open offers; fixed at the first start")
    ] = 16
    batch_size: Annotated[int, Meta(ge=1, le=100_000), _doc("most records in a batch")] = 4000
    draw_every: Annotated[Count, _doc("offers per draw of the policy, if time allows")] = 50
    grace: Annotated[Seconds, _doc("seconds a choice may take to reach the broker")] = 1
    patience: Annotated[Seconds, _doc("seconds a choice waits for its own arrival")] = 5
    remember: Annotated[
        Seconds | None,
        _doc("seconds an expired offer is kept (default: a tenth of the window, at least 10)"),
    ] = None
    max_placements: Annotated[Count, _doc("most placements")] = 200
    max_segments: Annotated[Count, _doc("most segments, summed over placements")] = 10_000
    seed: Annotated[
        Annotated[int, Meta(ge=0)] | None, _doc("seed of the policy's draws (default: random)")
    ] = None
    simulator: Annotated[
        str | None, _doc("URL of a simulator whose regret and true valuations the page shows")
    ] = None
    log_format: Annotated[Literal["text", "json"], _doc("how logs are written")] = "text"
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], _doc("least severe log line")
    ] = "info"

    kafka: dict[str, str] = {}
    registry: dict[str, str | int | float] = {}
    placements: dict[str, PlacementSettings] = {}
    sources: tuple[Source, ...] = ()

    def placement(self, name: str) -> PlacementSettings:
        return self.placements.get(name, self)

    @property
    def all_placements(self) -> tuple[PlacementSettings, ...]:
        return (self, *self.placements.values())

    def sources_by_topic(self, *kinds: Kind) -> dict[str, list[Source]]:
        """The topics that carry any of `kinds`, each with all the sources on it."""
        usual: dict[Kind, str] = {
            "product": self.products_topic,
            "arrival": self.arrivals_topic,
            "choice": self.choices_topic,
        }
        mapped = {source.kind for source in self.sources}
        topics: dict[str, list[Source]] = {}
        for source in (*self.sources, *(Source(kind) for kind in usual if kind not in mapped)):
            topic = source.topic or usual.get(source.kind, self.choices_topic)
            topics.setdefault(topic, []).append(source)
        return {
            topic: sources
            for topic, sources in topics.items()
            if any(source.kind in kinds for source in sources)
        }

    def native_topic(self, kind: Kind) -> str | None:
        """A topic from which workers read this kind of event in Tierflow's own form, if any."""
        for topic, sources in self.sources_by_topic(kind).items():
            if sources[-1].kind == kind and sources[-1].is_native:
                return topic
        return None

    def stream_sources(self) -> dict[str, list[Source]]:
        """The topics that the consumer group reads."""
        return self.sources_by_topic("arrival", "choice", "no-purchase")
