"""How steady HRV metrics are as segments grow, and how far that follows heart rate
(Couderc et al. 2002)."""

from collections.abc import Mapping, Sequence
from typing import Literal

from studytools.analysis.base import Analysis, Inputs
from studytools.analysis.stability import compute
from studytools.analysis.stability.present import Stability
from studytools.analysis.stability.settings import PAPER_LENGTHS, PAPER_METRICS, StabilitySettings
from studytools.core.species import Band
from studytools.core.strips import BeatsInput, Strips, StripsInMemory
from studytools.hrv.spectrum import Method

__all__ = ["ANALYSIS", "Stability", "stability"]


def stability(
    beats: BeatsInput,
    metrics: str | Sequence[str] = PAPER_METRICS,
    *,
    lengths: Sequence[int] = PAPER_LENGTHS,
    pool: Literal["animal", "strip"] = "animal",
    target_cv: float = 0.2,
    method: Method = "welch",
    lf: Band | None = None,
    hf: Band | None = None,
    pnnx_ms: float | None = None,
    published_r: Mapping[str, float] | None = None,
    published_source: str | None = None,
    seed: int = 0,
) -> Stability:
    """The coefficient of variation of each metric over runs of each length, in beats.

    `beats` is one Beats, or a dict whose keys are an animal, (animal, phase) or (animal, phase,
    group), and whose values are Beats or a list of strips. The result has the DataFrames `curves`,
    `correlations`, `recommendations`, `by_phase`, `by_animal` and `estimators`.
    """
    keys: dict[str, object] = {"metrics": [metrics] if isinstance(metrics, str) else metrics}
    keys |= {"lengths": lengths, "pool": pool, "target_cv": target_cv, "method": method}
    keys |= {"lf": lf, "hf": hf, "pnnx_ms": pnnx_ms}
    keys |= {"published_r": published_r or {}, "published_source": published_source}
    return _result(StripsInMemory(beats), StabilitySettings.parse(keys, "stability"), seed)


def _result(strips: Strips, settings: StabilitySettings, seed: int) -> Stability:
    animals = compute.runs_of(strips, settings)
    curves = compute.curves_table(animals, settings)
    shortest = compute.shortest_table(curves, settings)
    presets = {preset for animal in animals for preset in animal.presets}
    return Stability(
        curves,
        compute.correlations_table(curves, settings, seed),
        compute.recommendations_table(shortest, ["metric"]),
        compute.recommendations_table(shortest, ["phase", "metric"]),
        shortest,
        compute.estimators_table(animals, settings),
        settings,
        sorted(presets, key=lambda preset: preset.name),
        list(strips.phases),
    )


def _compute(settings: StabilitySettings, inputs: Inputs) -> Stability:
    assert inputs.strips
    return _result(inputs.strips, settings, inputs.seed)


ANALYSIS = Analysis(StabilitySettings, "beats", _compute)
