"""The sequential learning criterion: how soon it stops, and how often it is then right."""

import numpy as np

from consumer.model.arrays import Floats
from consumer.model.launches.criterion import lemma_epochs, sequential_goal
from producer_sim.experiments.report import (
    Line,
    Panel,
    Report,
    ResultTable,
    Statistic,
    StudyOptions,
)

EPSILON = ALPHA = 0.05

_VALUATIONS = (0.01, 0.03, 0.1, 0.3, 1.0)
_EPOCHS_AT_A_TIME = 100


def stopping(options: StudyOptions) -> Report:
    """The sequential rule against the lemma's M, at epsilon = alpha = 0.05."""
    lemma = lemma_epochs(EPSILON, ALPHA)
    epochs, coverage = np.zeros((2, options.seeds, len(_VALUATIONS)))
    for (column, valuation), seed in options.each_seed(enumerate(_VALUATIONS)):
        rng = np.random.default_rng([seed, column])
        bought, spent = learn_until_stopped(valuation, options.scaled(400), rng)
        epochs[seed, column] = spent.mean()
        coverage[seed, column] = np.mean(np.abs(bought / spent - valuation) <= EPSILON)

    columns = {"epochs": ",.0f", "times fewer than the lemma": ".1f", "within epsilon": ".2%"}
    samples = dict(zip(columns, (epochs, lemma / epochs, coverage), strict=True))
    rows = {
        f"v = {valuation}": {name: Statistic.over(s[:, column]) for name, s in samples.items()}
        for column, valuation in enumerate(_VALUATIONS)
    }
    panel = Panel(
        f"Epochs until the estimate is within {EPSILON}",
        "valuation",
        "epochs",
        {"sequential rule": Line(_VALUATIONS, epochs)},
        marks={"the lemma's M": lemma},
        log_x=True,
        log_y=True,
    )
    return Report(
        [ResultTable(f"The sequential rule; the lemma asks {lemma:,}", columns, rows)], [panel]
    )


def learn_until_stopped(valuation: float, products: int, rng: np.random.Generator) -> Floats:
    """Each product's purchases and epochs when the rule, asked after every epoch, first stops."""
    counts = np.zeros((2, products))
    running = np.arange(products)
    while len(running):
        steps = np.ones((2, len(running), _EPOCHS_AT_A_TIME))
        steps[0] = rng.geometric(1 / (1 + valuation), steps[0].shape) - 1
        paths = counts[:, running, None] + steps.cumsum(axis=2)
        met = paths[1] >= sequential_goal(paths[0], paths[1], EPSILON, ALPHA)
        stopped = met.any(axis=1)
        last = np.where(stopped, met.argmax(axis=1), -1)
        counts[:, running] = paths[:, np.arange(len(running)), last]
        running = running[~stopped]
    return counts
