"""The settings of measuring, with everything that they leave open filled in."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from studytools.core.arrays import Floats
from studytools.core.errors import InputError, Problems, suggest
from studytools.core.notes import Note
from studytools.core.prose import listing
from studytools.core.species import Preset
from studytools.core.strips import UNNAMED
from studytools.dataset.schema import READABLE, RESERVED_NAMES
from studytools.hrv.catalogue import (
    CATALOGUE,
    DEFAULT_METRICS,
    QUALITY_OUTCOMES,
    YIELDING_NAMES,
    names_in,
)
from studytools.hrv.compute import Recipe
from studytools.hrv.recipe import Bands
from studytools.stages.recipes import recipe_for, with_length
from studytools.study.recording import Recording
from studytools.study.settings import MeasureSettings

OwnMetrics = Mapping[str, Callable[[Floats], float]]

_NOT_DERIVED = Note("not_derived", "no limits were derived for this phase")
_NO_BORDER = Note("no_border", "the data support no border between LF and HF (see the band limits)")
_OUR_COLUMNS = (*RESERVED_NAMES, "species", "preparation", "notes", "accepted")
# Settings that act only when the recordings are joined.
_NOT_OF_ONE_RECORDING = {"groups", "phases", "skip_unreadable"}


@dataclass(frozen=True, eq=False)
class Variant:
    """Metrics of a plan's own segments by another plan's recipe, as further variables."""

    plan: "Plan"
    columns: Mapping[str, str]  # by metric


@dataclass(frozen=True, eq=False)
class Plan:
    """`settings` has its segment length and its metrics. `preset` gives the one set of bands and
    thresholds that all recordings share, unless each is to take its own."""

    settings: MeasureSettings
    preset: Preset
    where: str
    own_metrics: OwnMetrics = field(default_factory=dict)
    derived: Bands | None = None
    derived_by_arm: Mapping[tuple[str, str], Bands] = field(default_factory=dict)  # group, phase
    bands_origin: str = ""  # in words, where bands are derived
    variants: tuple[Variant, ...] = ()
    _recipes: dict[object, Recipe] = field(default_factory=dict, init=False, repr=False)

    @property
    def metrics(self) -> tuple[str, ...]:
        """Those of the catalogue."""
        return self.settings.metrics or ()

    @property
    def has_rhythm(self) -> bool:
        """Whether arrhythmia is asked for as an outcome."""
        return bool({*names_in("rhythm"), *QUALITY_OUTCOMES} & set(self.metrics))

    @property
    def has_pressure(self) -> bool:
        return bool(set(names_in("pressure")) & set(self.metrics))

    def recipe(self, preset: Preset, group: str = UNNAMED, phase: str = UNNAMED) -> Recipe:
        chosen = preset if self.settings.spectrum.bands == "each_preset" else self.preset
        derived = self.derived_by_arm.get((group, phase), self.derived)
        if (chosen, derived) not in self._recipes:
            self._recipes[chosen, derived] = recipe_for(self.settings, chosen, self.where, derived)
        return self._recipes[chosen, derived]

    def key(self, recording: Recording) -> object:
        """All on which a recording's metrics depend, beside its beats. A new setting is in it
        unless it is named above."""
        keys = MeasureSettings.model_fields.keys() - _NOT_OF_ONE_RECORDING
        parts = [
            (own.extent, [x for x in self.derived_by_arm.items() if x[0][0] == own.group])
            for own in recording.assignments
        ]
        variants = [(own.plan.key(recording), own.columns) for own in self.variants]
        settings = self.settings.model_dump_json(include=keys)
        return settings, self.preset, self.derived, parts, variants


def plan_for(
    settings: MeasureSettings,
    presets: Sequence[Preset],
    where: object,
    preferred: Preset | None = None,
    also: Sequence[str] = (),
    own_metrics: OwnMetrics | None = None,
) -> Plan:
    """`presets` are the recordings'; `preferred` is the study file's; `also` adds metrics."""
    own_metrics = own_metrics or {}
    listed = dict.fromkeys([*(settings.metrics or DEFAULT_METRICS), *also])
    metrics = tuple(name for name in listed if name not in own_metrics)
    problems = Problems()
    for name in (name for name in metrics if name not in CATALOGUE):
        problems.add(
            f"{where}, key 'metrics'", f"unknown metric '{name}'", suggest(name, CATALOGUE)
        )
    taken = {*CATALOGUE, *_OUR_COLUMNS} - set(YIELDING_NAMES)
    taken |= {READABLE} if set(metrics) & set(names_in("rhythm")) else set()
    for name in (name for name in own_metrics if name in taken):
        problems.add("own_metrics", f"the name '{name}' is taken", "Choose another")
    resolved = {"metrics": metrics, "segments": with_length(settings.segments, presets)}
    # Never by the order of the rows, which must change nothing.
    shared = preferred if preferred in presets else min(presets, key=lambda preset: preset.name)
    assert shared is not None
    plan = Plan(settings.model_copy(update=resolved), shared, str(where), own_metrics)
    if settings.spectrum.is_derived:
        plan = replace(plan, derived=Bands(why_none=_NOT_DERIVED))
    for preset in dict.fromkeys(presets):
        with problems.gathering():
            plan.recipe(preset)
    problems.raise_any()
    return plan


def with_derived_bands(plan: Plan, limits: pd.DataFrame) -> Plan:
    """One set for the whole study, so that all its comparisons share it; or each arm's own."""
    by_arm = {(row["group"], row["phase"]): _bands(row) for row in limits.to_dict("records")}
    spectrum = plan.settings.spectrum
    if spectrum.bands == "derived_per_phase":
        origin = "each group's and phase's own beats"
        return replace(plan, derived_by_arm=by_arm, bands_origin=origin)
    wanted = spectrum.derived_from
    group, phase = (wanted.group, wanted.phase) if wanted else (None, None)
    arm = next((a for a in by_arm if group in (None, a[0]) and phase in (None, a[1])), None)
    if arm is None:
        known = listing((f"'{group}' in '{phase}'" for group, phase in by_arm), most=12)
        where = f"{plan.where}, key 'spectrum.derived_from'"
        raise InputError(where, "the study has no such group and phase", f"It has {known}")
    names = [
        f"{factor} “{name}”"
        for factor, name in zip(("group", "phase"), arm, strict=True)
        if name != UNNAMED
    ]
    origin = f"the beats of {', '.join(names)}" if names else "this study's beats"
    return replace(plan, derived=by_arm[arm], bands_origin=origin)


def _bands(limits: dict[Any, Any]) -> Bands:
    low, border, high = (float(limits[name]) for name in ("lf_low", "border", "hf_high"))
    if math.isnan(border):
        return Bands(why_none=_NO_BORDER)
    return Bands(None, (low, border), (border, high))
