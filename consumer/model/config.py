"""The settings of one placement's bandit."""

import math
from dataclasses import dataclass
from typing import Literal, NoReturn, get_args

PolicyName = Literal["thompson", "ucb"]
Criterion = Literal["epochs", "lemma", "sequential"]
Pooling = Literal["borrow", "pooled", "separate"]


@dataclass(frozen=True)
class BanditConfig:
    """How to explore, how much to learn about a new product, and whose evidence to use.

    criterion       a new product is shown until it has `min_epochs` ("epochs"), or until its
                    estimate is within `epsilon` at confidence 1 - `alpha` (the other two)
    learning_slots  the most forced products in one offer; None is a quarter of each tier's
                    capacity (at least 1), or 100 in a tier that has none
    half_life       the seconds in which evidence loses half its weight; None keeps it all
    go_on           the share of those who decline a tier who look at the next; None learns it
    slot_weights    each tier's weights by position, as `SlotWeights` takes them; None learns them
    max_context_values  the most attribute values whose counts are kept
    """

    policy: PolicyName = "thompson"
    ucb_constant: float = 48.0
    min_epochs: int = 100
    epsilon: float | None = None
    alpha: float = 0.05
    criterion: Criterion = "epochs"
    learning_slots: int | None = None
    half_life: float | None = None
    pooling: Pooling = "borrow"
    go_on: float | None = None
    slot_weights: tuple[tuple[float, ...], ...] | None = None
    max_context_values: int = 2000

    def __post_init__(self) -> None:
        for name, kind in (("policy", PolicyName), ("criterion", Criterion), ("pooling", Pooling)):
            if getattr(self, name) not in get_args(kind):
                self._refuse(name, "one of " + ", ".join(get_args(kind)))
        for name in ("ucb_constant", "min_epochs"):
            if not 0 <= getattr(self, name) < math.inf:
                self._refuse(name, "zero or more")
        for name in ("epsilon", "learning_slots", "half_life"):
            if getattr(self, name) is not None and not 0 < getattr(self, name) < math.inf:
                self._refuse(name, "above zero")
        if not 0 < self.alpha < 1:
            self._refuse("alpha", "between 0 and 1")
        if self.go_on is not None and not 0 <= self.go_on <= 1:
            self._refuse("go_on", "from 0 to 1")
        if self.criterion != "epochs" and self.epsilon is None:
            raise ValueError(f"the {self.criterion} criterion needs an epsilon")

    def _refuse(self, name: str, wanted: str) -> NoReturn:
        raise ValueError(f"{name} must be {wanted}, not {getattr(self, name)!r}")
