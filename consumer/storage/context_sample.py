"""The stored sample of each placement's recent customers. It is not part of any exact count."""

import random
from collections.abc import Mapping

from consumer.model.context import Context
from consumer.model.estimation.mixing import CONTEXT_SAMPLE_SIZE
from consumer.storage.store import RedisStore
from consumer.storage.tables import CONTEXT_SAMPLES

_RENEWED_AT_ONCE = CONTEXT_SAMPLE_SIZE // 4


def renew_sample(store: RedisStore, placement: str, customers: Mapping[Context, int]) -> bool:
    """Replace the oldest part of a sample with some customers. Returns whether it is full."""
    held = CONTEXT_SAMPLES.get(store, [placement]).get(placement, [])
    wanted = min(max(CONTEXT_SAMPLE_SIZE - len(held), _RENEWED_AT_ONCE), sum(customers.values()))
    held += random.Random(0).sample(list(customers), wanted, counts=list(customers.values()))
    CONTEXT_SAMPLES.put(store, [(placement, held[-CONTEXT_SAMPLE_SIZE:])])
    return len(held) >= CONTEXT_SAMPLE_SIZE
