"""What a study hands back: tables and plot panels, as plain data."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from consumer.model.arrays import Floats

Job = TypeVar("Job")


@dataclass(frozen=True)
class Statistic:
    """A mean over seeds and its standard deviation, or a single number with no spread."""

    mean: float
    spread: float | None = None

    @classmethod
    def over(cls, samples: Iterable[float]) -> "Statistic":
        values = np.fromiter(samples, dtype=np.float64)
        return cls(float(values.mean()), float(values.std(ddof=1)) if len(values) > 1 else None)

    def text(self, form: str) -> str:
        spread = "" if self.spread is None else f" ± {self.spread:{form.lstrip('+')}}"
        return f"{self.mean:{form}}{spread}"


@dataclass(frozen=True)
class ResultTable:
    """`columns` maps each heading to its format. A row may leave columns out."""

    title: str
    columns: Mapping[str, str]
    rows: Mapping[str, Mapping[str, Statistic]]


@dataclass(frozen=True)
class Line:
    """`samples` has a row per seed, and a column per x."""

    x: ArrayLike
    samples: Floats


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    lines: Mapping[str, Line]
    marks: Mapping[str, float] = field(default_factory=dict)
    percent: bool = False
    log_x: bool = False
    log_y: bool = False
    y_from: float | None = None


@dataclass(frozen=True)
class Report:
    tables: Sequence[ResultTable]
    panels: Sequence[Panel]


@dataclass(frozen=True)
class StudyOptions:
    """How many seeds to run, at what share of the standard length, and whom to tell how it goes."""

    seeds: int = 10
    length: float = 1.0
    on_progress: Callable[[float], None] = lambda share: None

    def scaled(self, standard: int) -> int:
        return max(1, round(standard * self.length))

    def part(self, number: int, count: int) -> "StudyOptions":
        """The options for one of `count` equal parts of a study, numbered from 0."""
        return replace(self, on_progress=lambda share: self.on_progress((number + share) / count))

    def each_seed(self, jobs: Iterable[Job]) -> Iterable[tuple[Job, int]]:
        """Every job with every seed, telling `on_progress` the share that is done."""
        runs = [(job, seed) for job in jobs for seed in range(self.seeds)]
        for done, run in enumerate(runs, 1):
            yield run
            self.on_progress(done / len(runs))
