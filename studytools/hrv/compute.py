"""Compute the metrics that were asked for, family by family."""

from collections.abc import Collection, Sequence

import numpy as np

from studytools.hrv import catalogue
from studytools.hrv.batch import CONSTANT, Batch, MetricValues
from studytools.hrv.detrending import detrended
from studytools.hrv.family import FamilyInputs, MetricFamily
from studytools.hrv.recipe import Recipe
from studytools.hrv.steps import ANEW, Steps
from studytools.hrv.time_domain import TIME

KUBIOS_BLOCK = 1000  # on longer series Kubios averages entropies and DFA over blocks of this size


def compute_metrics(
    batch: Batch,
    names: Sequence[str],
    recipe: Recipe,
    clock_step_ms: float | None = None,
    steps: Steps = ANEW,
) -> MetricValues:
    """The families of the named metrics, and always the time-domain one."""
    asked = {TIME.name} | {catalogue.CATALOGUE[name].family for name in names}
    asked |= {name for x in catalogue.FAMILIES if x.name in asked for name in x.made_from}
    spectrum = recipe.spectrum
    flattened = steps.take(
        detrended, batch, recipe.detrend, spectrum.smoothing, spectrum.smoothing_grid_hz
    )
    result = MetricValues()
    inputs = FamilyInputs(
        batch, flattened, recipe, clock_step_ms, asked, result.values, result.notes, steps
    )
    for family in (TIME, *catalogue.FAMILIES):
        # Families that share their work, as two do a spectrum, come in one pass.
        if family.name not in asked or family.names[0] in result.values:
            continue
        if family.of_batch:
            part = family.of_batch(inputs)
            _require_declared(family, part.values)
        elif family.of_segment:
            part = _segment_by_segment(family, inputs)
        else:
            continue
        doubts = list(family.doubts(inputs)) if family.doubts else []
        result.values.update(part.values)
        result.notes += part.notes
        for note, where in doubts:
            result.note(note.metrics or family.names, note, where)
    return result


def _segment_by_segment(family: MetricFamily, inputs: FamilyInputs) -> MetricValues:
    assert family.of_segment
    batch, recipe, sdnn = inputs.detrended, inputs.recipe, inputs.values["sdnn"]
    names, in_blocks = family.names, recipe.kubios and family.in_kubios_blocks
    table = np.full((len(names), len(batch)), np.nan)
    for i, k in enumerate(np.flatnonzero(sdnn > 0)):
        first, stop = batch.first[k], batch.stop[k]
        size = min(KUBIOS_BLOCK, stop - first) if in_blocks else stop - first
        blocks = [slice(start, start + size) for start in range(first, stop - size + 1, size)]
        found = [family.of_segment(batch.rr_ms[own], batch.joined[own], recipe) for own in blocks]
        if i == 0:
            _require_declared(family, found[0])
        rows = [[values[name] for name in names] for values in found]
        table[:, k] = np.mean(rows, axis=0) if len(rows) > 1 else rows[0]
    result = MetricValues(dict(zip(names, table, strict=True)))
    result.explain(CONSTANT, sdnn == 0)
    result.explain(family.why_none)
    return result


def _require_declared(family: MetricFamily, computed: Collection[str]) -> None:
    lacking = [name for name in family.names if name not in computed]
    unknown = [name for name in computed if name not in catalogue.CATALOGUE]
    if lacking or unknown:
        raise ValueError(
            f"the family '{family.name}' does not compute what it declares: it lacks {lacking}, "
            f"and has the undeclared {unknown}"
        )
