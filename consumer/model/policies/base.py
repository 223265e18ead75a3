"""The interface between the bandit and an exploration policy."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from consumer.model.arrays import Floats, Ints


class Beliefs(NamedTuple):
    """What is known about one segment. Each function takes the positions of some products.

    posterior      a row of purchases and a row of epochs, including the prior's; all are positive
    observed       the same without the prior's; they may be zero
    age            the epochs completed in the placement since each product was launched
    product_count  the size of the catalogue
    """

    posterior: Callable[[Ints], Floats]
    observed: Callable[[Ints], Floats]
    age: Callable[[Ints], Floats]
    product_count: int


class Policy(Protocol):
    """Chooses the valuations for which the optimiser plans."""

    def valuations(self, beliefs: Beliefs, products: Ints) -> Floats:
        """One valuation, zero or more, for each product."""

    def upper_valuations(self, beliefs: Beliefs, products: Ints) -> Floats:
        """About the highest valuation that each product will get in the next few dozen calls.

        In a large catalogue, this decides which products are on the shortlist.
        """
