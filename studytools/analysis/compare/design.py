"""What is compared with what. An arm is one level of `by` in one stratum of `within`."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import xarray as xr

from studytools.analysis.compare.settings import CompareSettings
from studytools.core.errors import InputError, Problems, suggest
from studytools.core.prose import listing
from studytools.dataset import selection
from studytools.dataset.schema import factor_names, metric_names
from studytools.dataset.selection import label
from studytools.dataset.tidy import segment_table

MOST_CONTRASTS = 20_000


@dataclass(frozen=True)
class Contrast:
    stratum: str
    a: str
    b: str  # the reference


@dataclass(frozen=True, eq=False)
class Design:
    dataset: xr.Dataset
    settings: CompareSettings
    metrics: list[str]
    by: str
    within: list[str]
    segments: pd.DataFrame  # every selected segment
    where: str

    @property
    def factors(self) -> list[str]:
        return [self.by, *self.within]

    def varies_within_animals(self, factor: str) -> bool:
        return "phase" in self.dataset[factor].dims

    def named(self, factor: str, level: object) -> str:
        """A level for a reader, to whom "10" says less than "dose 10"."""
        numeric = self.dataset[factor].dtype.kind in "fiu"
        return f"{factor} {label(level)}" if numeric else label(level)

    def arm_name(self, stratum: str, level: str) -> str:
        return self.named(self.by, level) + (f" ({stratum})" if stratum else "")

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that belong to an arm, with its labels in `_stratum` and `_level`."""
        table = table.dropna(subset=self.factors)
        if self.settings.change_from is not None:
            table = table[table["phase"] != self.settings.change_from]
        arms = table.groupby([*self.within, self.by], observed=True)
        keys = arms.size().index.to_frame().astype(object).to_numpy()
        strata = [", ".join(map(self.named, self.within, key[:-1])) for key in keys]
        number = arms.ngroup().to_numpy()
        return table.assign(
            _arm=number,
            _stratum=np.array(strata, object)[number],
            _level=np.array([label(key[-1]) for key in keys], object)[number],
        )

    @cached_property
    def arm_segments(self) -> pd.DataFrame:
        return self.labelled(self.segments)

    @cached_property
    def levels(self) -> list[str]:
        """Those that occur, the reference first. Neighbours keep the study's order."""
        present = set(self.arm_segments["_level"])
        ordered = [x for x in selection.level_labels(self.dataset, self.by) if x in present]
        return sorted(ordered, key=lambda level: level != label(self.settings.reference))

    @cached_property
    def strata(self) -> dict[str, list[str]]:
        """Each stratum's levels."""
        arms = self.arm_segments.drop_duplicates("_arm").sort_values("_arm")
        return {
            str(stratum): [level for level in self.levels if level in set(rows["_level"])]
            for stratum, rows in arms.groupby("_stratum", sort=False)
        }

    @cached_property
    def contrasts(self) -> list[Contrast]:
        found = []
        for stratum, present in self.strata.items():
            pairs = {
                "reference": ((present[0], level) for level in present[1:]),
                "consecutive": pairwise(present),
                "pairs": combinations(present, 2),
            }[self.settings.contrasts]
            for b, a in pairs:
                found.append(Contrast(stratum, a, b))
                if len(found) > MOST_CONTRASTS:
                    cause = f"there are over {MOST_CONTRASTS:,} contrasts"
                    raise InputError(self.where, cause, "Select fewer levels with 'where'")
        return found


def design_of(dataset: xr.Dataset, settings: CompareSettings, where: str) -> Design:
    problems = Problems()
    with problems.gathering():
        metrics = selection.chosen_metrics(dataset, settings.metrics, f"{where}, key 'metrics'")
    for key, names in ("by", [settings.by] if settings.by else ()), ("within", settings.within):
        with problems.gathering():
            selection.require_factors(dataset, names or (), f"{where}, key '{key}'")
    known = [*metric_names(dataset), "phase", *factor_names(dataset)]
    for name in settings.covariates:
        if name not in known:
            cause = f"the data have no metric or factor '{name}'"
            problems.add(f"{where}, key 'covariates'", cause, suggest(name, known))
    with problems.gathering():
        dataset = selection.select(dataset, settings.where, where)
    problems.raise_any()

    segments = segment_table(dataset)
    several = [name for name in ("group", "phase") if segments[name].nunique() > 1]
    by = settings.by or [*several, "group"][0]
    other = "group" if "phase" in dataset[by].dims else "phase"
    default = [other] if other in several else []
    within = list(dict.fromkeys(default if settings.within is None else settings.within))
    if settings.metrics is None:
        metrics = [name for name in metrics if name not in settings.covariates] or metrics
    design = Design(dataset, settings, metrics, by, within, segments, where)
    _check_keys(design)
    _check_contrasts(design)
    return design


def _check_keys(design: Design) -> None:
    problems, settings, by = Problems(), design.settings, design.by

    def key(name: str) -> str:
        return f"{design.where}, key '{name}'"

    if by in design.within:
        problems.add(key("within"), f"'{by}' is what is compared", "Remove it from 'within'")
    for name in settings.covariates:
        if name in (*design.factors, *design.metrics):
            problems.add(key("covariates"), f"'{name}' is itself being compared", "Remove it")
    if settings.reference is not None:
        with problems.gathering():
            selection.require_level(design.dataset, by, settings.reference, key("reference"))
        if settings.contrasts == "consecutive":
            problems.add(key("reference"), "consecutive contrasts have no reference", "Remove it")
    if settings.change_from is not None:
        phases = [str(phase) for phase in design.segments["phase"].unique()]
        if settings.change_from not in phases:
            cause = f"there is no phase '{settings.change_from}' among the selected data"
            problems.add(key("change_from"), cause, suggest(settings.change_from, phases))
        elif "phase" not in design.within or len(phases) < 2:
            cause = "changes are compared between groups, within each other phase"
            problems.add(key("change_from"), cause, 'Set by = "group" and within = ["phase"]')
    problems.raise_any()


def _check_contrasts(design: Design) -> None:
    by, reference = design.by, design.settings.reference
    if len(design.levels) < 2:
        cause = f"there is nothing to compare: '{by}' has fewer than two levels"
        raise InputError(design.where, cause, "Set 'by' to a factor that varies, or widen 'where'")
    if reference is not None and label(reference) not in design.levels:
        cause = f"the reference '{label(reference)}' is not among the selected data"
        raise InputError(design.where, cause, "Widen 'where', or choose another reference")
    if not design.contrasts:
        cause = f"no two levels of '{by}' share a {listing(design.within)}"
        raise InputError(design.where, cause, "Set within = [] to compare them all the same")
