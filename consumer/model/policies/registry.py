"""The policies, by the name that the `policy` setting gives them."""

from collections.abc import Callable

import numpy as np

from consumer.model.config import BanditConfig, PolicyName
from consumer.model.policies.base import Policy
from consumer.model.policies.thompson import ThompsonSampling
from consumer.model.policies.ucb import UpperConfidenceBound

POLICIES: dict[PolicyName, Callable[[BanditConfig, np.random.Generator], Policy]] = {
    "thompson": lambda config, rng: ThompsonSampling(rng),
    "ucb": lambda config, rng: UpperConfidenceBound(config.ucb_constant),
}
