"""What a metric declares, and what a family of metrics that are computed together declares."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Literal

from studytools.core.arrays import Bools, Floats
from studytools.core.citations import Citation
from studytools.core.notes import Note
from studytools.hrv.batch import Batch, MetricValues
from studytools.hrv.recipe import Recipe
from studytools.hrv.steps import ANEW, Steps

_NO_VALUE = Note("no_value", "it could not be estimated")


@dataclass(frozen=True)
class Metric:
    """A metric. The catalogue fills in `family` and `per_phase` from its MetricFamily."""

    name: str
    label: str
    unit: str = ""
    meaning: str = ""
    family: str = "user"
    source: Citation | None = None  # where it is not the family's
    # How segments make an animal's value. A rate weighs them by time, and a share by beats.
    combined: Literal["mean", "maximum", "rate", "share"] = "mean"
    _: KW_ONLY
    per_phase: bool = False
    signed: bool = False  # negative values are usual
    skewed: bool = False  # a few animals have most of it, so `compare` tests ranks
    any_length: bool = False  # it does not change with the length of a segment
    lower_case: str = ""  # the label inside a sentence, where that differs
    stem: str = ""  # the label that it shares with its other scales
    # Those two are forms of this label, and so don't apply to a copy under another one.
    declared_label: str = field(default="", repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "declared_label", self.declared_label or self.label)

    @property
    def outlives_rejection(self) -> bool:
        """It describes what leads to a rejection, and so rejected segments have it too."""
        return self.family in ("quality", "rhythm")

    @property
    def in_sentence(self) -> str:
        """ "mean RR", but "SDNN". A user's label stays as it was typed."""
        return self._form(self.lower_case)

    @property
    def short_label(self) -> str:
        """ "MSE" for every scale; for most metrics, the label."""
        return self._form(self.stem)

    def _form(self, declared: str) -> str:
        return declared if declared and self.label == self.declared_label else self.label

    @property
    def heading(self) -> str:
        """The label with its unit, for a header or an axis."""
        return f"{self.label} ({self.unit})" if self.unit else self.label


@dataclass(frozen=True, eq=False)
class FamilyInputs:
    """What a family is given, to measure all segments of a strip."""

    batch: Batch  # as recorded
    detrended: Batch  # as the recipe asks, for everything but spectra
    recipe: Recipe
    clock_step_ms: float | None
    families: Collection[str]  # all that are asked for
    values: Mapping[str, Floats]  # of the families before this one, the first being "time"
    notes: Sequence[tuple[Note, Bools]] = ()  # on those values
    steps: Steps = ANEW  # through which other recipes can share a step


@dataclass(frozen=True, eq=False)
class MetricFamily:
    """Metrics that are computed together, by `of_segment` or by `of_batch`. Either gives its
    values by name. A family with neither is computed elsewhere."""

    name: str
    metrics: Sequence[Metric]
    _: KW_ONLY
    source: Citation | None = None
    per_phase: bool = False  # one value per animal and phase, repeated on each of its segments
    # From one segment's normal intervals in ms, whether each directly follows the one before, and
    # the recipe. It is called only where the intervals vary; `why_none` explains its NaN.
    of_segment: Callable[[Floats, Bools, Recipe], Mapping[str, float]] | None = None
    why_none: Note = _NO_VALUE
    in_kubios_blocks: bool = False  # Kubios averages `of_segment` over blocks of a long series
    # From all segments at once, with a note for every NaN.
    of_batch: Callable[[FamilyInputs], MetricValues] | None = None
    made_from: tuple[str, ...] = ()  # earlier families whose values it needs, beside "time"
    # Notes on how far to trust the family's values, each with the segments that it concerns. A
    # note that names no metrics is on all of them.
    doubts: Callable[[FamilyInputs], Iterable[tuple[Note, Bools]]] | None = None
    in_words: Callable[[Recipe], str] | None = None  # a sentence of the methods on its conventions
    has_own_series: bool = False  # `[beats] detrend` does not reach it

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(metric.name for metric in self.metrics)
