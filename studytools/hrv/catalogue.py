"""Every metric, by name. Tables, axes, the manual and the methods text read this."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

from studytools.hrv import (
    asymmetry,
    bands,
    dfa,
    elsewhere,
    entropy,
    geometric,
    patterns,
    rate_correction,
    recurrence,
    rhythm,
    slope,
    stress,
    symbolic,
    time_domain,
)
from studytools.hrv.band_doubts import BAND_RATIOS
from studytools.hrv.family import Metric, MetricFamily
from studytools.hrv.pressure import PRESSURE

__all__ = [
    "BAND_RATIOS",
    "CATALOGUE",
    "DEFAULT_METRICS",
    "FAMILIES",
    "OVER_BANDS",
    "QUALITY_METRICS",
    "QUALITY_OUTCOMES",
    "YIELDING_NAMES",
    "Metric",
    "describe",
    "describe_by_name",
    "is_ours_by_name",
    "names_in",
]

# The one registration. Metrics are listed in this order.
FAMILIES = [
    time_domain.TIME,
    bands.BANDS,
    bands.ACCUMULATED,
    entropy.ENTROPY,
    entropy.MULTISCALE,
    dfa.DFA,
    geometric.GEOMETRIC,
    patterns.FRAGMENTATION,
    patterns.CAPACITY,
    rate_correction.CORRECTED_SPREADS,
    rate_correction.CORRECTED_POWERS,
    rate_correction.MONFREDI,
    recurrence.RECURRENCE,
    stress.STRESS,
    symbolic.SYMBOLIC,
    asymmetry.ASYMMETRY,
    slope.SLOPE,
    elsewhere.LONG_TERM,
    elsewhere.QUALITY,
    rhythm.RHYTHM,
    PRESSURE,
    elsewhere.LF_STRUCTURES,
]


@lru_cache(maxsize=1)
def _by_name(families: tuple[MetricFamily, ...]) -> dict[str, Metric]:
    metrics: dict[str, Metric] = {}
    for family in families:
        for metric in family.metrics:
            if metric.name in metrics:
                raise ValueError(f"the metric '{metric.name}' is declared twice")
            source = metric.source or family.source
            metrics[metric.name] = replace(
                metric, family=family.name, source=source, per_phase=family.per_phase
            )
    return metrics


class _Catalogue(Mapping[str, Metric]):
    """A view of FAMILIES, so that there is no second list to keep in step."""

    def __getitem__(self, name: str) -> Metric:
        return _by_name(tuple(FAMILIES))[name]

    def __iter__(self) -> Iterator[str]:
        return iter(_by_name(tuple(FAMILIES)))

    def __len__(self) -> int:
        return len(_by_name(tuple(FAMILIES)))


CATALOGUE: Mapping[str, Metric] = _Catalogue()


def names_in(*families: str) -> tuple[str, ...]:
    return tuple(name for family in FAMILIES if family.name in families for name in family.names)


DEFAULT_METRICS = names_in("time", "bands")
QUALITY_METRICS = names_in("quality")
# Every Dataset has these, but they are outcomes only in a study that names them.
QUALITY_OUTCOMES = ("ectopic_share", "pause_s")
OVER_BANDS = names_in("bands", "corrected_powers")  # they depend on the edges of the bands
# Many have an `sbp` or a `stress_index` of their own, in a unit that we don't know.
_COMMON_NAMES = names_in(
    "pressure", "corrected_spreads", "corrected_powers", "monfredi", "recurrence", "stress",
    "symbolic", "asymmetry", "slope",
)  # fmt: skip
# These came after the first release, so a user's column or function of the same name wins.
YIELDING_NAMES = names_in("rhythm") + _COMMON_NAMES


def describe(name: str, labels: Mapping[str, str] | None = None) -> Metric:
    """The catalogue's entry, or a bare one for a metric of the user's own. `labels` are the
    user's names for metrics."""
    metric = CATALOGUE.get(name) or Metric(name, name)
    return replace(metric, label=labels[name]) if labels and name in labels else metric


def is_ours_by_name(name: str) -> bool:
    """Whether a name alone shows a column to be our metric."""
    return name in CATALOGUE and name not in _COMMON_NAMES


def describe_by_name(name: str, labels: Mapping[str, str] | None = None) -> Metric:
    """As `describe`, for a column that we may not have measured."""
    if is_ours_by_name(name):
        return describe(name, labels)
    return Metric(name, (labels or {}).get(name, name))
