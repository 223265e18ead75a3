"""The settings of one placement's bandit."""

from dataclasses import dataclass
from typing import Literal

Policy = Literal["thompson", "ucb"]
Criterion = Literal["epochs", "lemma", "sequential"]
Pooling = Literal["borrow", "pooled", "separate"]


@dataclass(frozen=True)
class Rules:
    """How to explore, how much to learn about a new product, and whose evidence to use.

    criterion       a new product is shown until it has `min_epochs` ("epochs"), or until its
                    estimate is within `epsilon` at confidence 1 - `alpha` (the other two)
    learning_slots  the most forced products in one offer; None is a quarter of each tier's
                    capacity (at least 1), or 100 in a tier that has none
    half_life       the seconds in which evidence loses half its weight; None keeps it all
    go_on           the share of those who decline a tier who look at the next; None learns it
    """

    policy: Policy = "thompson"
    ucb_constant: float = 48.0
    min_epochs: int = 100
    epsilon: float | None = None
    alpha: float = 0.05
    criterion: Criterion = "epochs"
    learning_slots: int | None = None
    half_life: float | None = None
    pooling: Pooling = "borrow"
    go_on: float | None = None

    def __post_init__(self) -> None:
        if self.criterion != "epochs" and self.epsilon is None:
            raise ValueError(f"the {self.criterion} criterion needs an epsilon")
