"""From the keys to vary to the specifications of each metric."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

from studytools.analysis.base import Reruns
from studytools.analysis.compare.question import Question
from studytools.analysis.multiverse.reach import (
    ANOTHER_QUESTION,
    is_spectral,
    methods_needed,
    touches,
)
from studytools.analysis.multiverse.settings import Vary, changes_of
from studytools.analysis.multiverse.words import label_of, phrase_of
from studytools.core.errors import InputError
from studytools.core.prose import listing
from studytools.stages.plan import Plan, plan_for
from studytools.study import Study
from studytools.study.settings import MeasureSettings
from studytools.study.variation import BLOCKS, DEFAULT, Changes, processing_with, varied


@dataclass(frozen=True, eq=False)
class Option:
    """One value of one choice."""

    choice: str
    value: Any
    changed: frozenset[str]  # the keys in which it differs from the study
    resolved: object = None  # all settings of the study with it; None if they are impossible

    @property
    def changes(self) -> Changes:
        return changes_of(self.choice, self.value)

    @property
    def label(self) -> str:
        return label_of(self.choice, self.value)

    @property
    def is_own(self) -> bool:
        return not self.changed

    def equals(self, other: "Option") -> bool:
        """Whether both come to the same, as a default and its value do."""
        return self.resolved is not None and self.resolved == other.resolved


Options = tuple[Option, ...]


@dataclass(frozen=True)
class Specification:
    """One metric under one option of each choice that can touch it. All else is the study's."""

    metric: str
    options: Options
    question: str  # what makes it another question than the study's; empty if nothing does

    @property
    def is_own(self) -> bool:
        return all(option.is_own for option in self.options)


@dataclass(frozen=True, eq=False)
class Grid:
    choices: dict[str, list[Option]]  # those that touch some metric
    specifications: list[Specification]
    idle: list[str]  # the choices that touch none
    is_default: bool

    @property
    def varying(self) -> dict[str, list[Option]]:
        """A choice of one value only sets its key, unless there is no other."""
        return {x: own for x, own in self.choices.items() if len(own) > 1} or self.choices


def changes_in(options: Options) -> Changes:
    return {key: value for option in options for key, value in option.changes.items()}


def plan_of(study: Study, where: str, **keys: Any) -> Plan:
    presets = [recording.preset for recording in study.recordings]
    return plan_for(study.settings, presets, where, study.preset, **keys)


def grid_of(vary: Vary, question: Question, reruns: Reruns, where: str, is_default: bool) -> Grid:
    study, plan = reruns.study, reruns.plan
    choices = {name: _options(name, values, study, where) for name, values in vary.items()}
    covariates = [
        x for x in question.settings.covariates if x in (*plan.metrics, *plan.own_metrics)
    ]

    @cache
    def settings_under(options: Options) -> MeasureSettings:
        try:
            return processing_with(study.settings, changes_in(options), where)
        except InputError:  # the specification will fail, and say why
            return study.settings

    specifications: list[Specification] = []
    for metric in question.metrics:

        def acts(key: str, options: Options, metric: str = metric) -> bool:
            """On the metric, or on one for which it is adjusted."""
            settings = settings_under(options)
            names = [metric, *covariates]
            return any(touches(key, name, settings, name in plan.own_metrics) for name in names)

        specifications += dict.fromkeys(_specifications(metric, choices, acts))
    used = {option.choice for own in specifications for option in own.options}
    if not used:
        names = listing(question.metric(name).in_sentence for name in question.metrics)
        cause = f"{listing(map(repr, vary), last='or')} can't change {names}"
        if (needed := methods_needed(vary)) and any(map(is_spectral, question.metrics)):
            cause += f", unless {needed}"
        raise InputError(f"{where}, key 'vary'", cause, "Vary other keys, or leave out 'vary'")
    idle = [name for name in choices if name not in used]
    return Grid(
        {x: own for x, own in choices.items() if x in used}, specifications, idle, is_default
    )


def _specifications(
    metric: str, choices: dict[str, list[Option]], acts: Callable[[str, Options], bool]
) -> Iterator[Specification]:
    for options in product(*choices.values()):
        kept, apart = [], []
        for option in options:
            keys = {key for own in choices[option.choice] for key in own.changes}
            acting = {key for key in keys if acts(key, options)}
            kept += [option] if acting else []
            if acting & option.changed & set(ANOTHER_QUESTION):
                apart.append(phrase_of(option.choice, option.label))
        yield Specification(metric, tuple(kept), listing(apart))


def _options(choice: str, values: tuple[Any, ...], study: Study, where: str) -> list[Option]:
    """If all would ask another question, the study's own value joins them."""
    own = _resolved(study, {}, where)
    options: dict[object, Option] = {}
    for value in values:
        changes = changes_of(choice, value)
        resolved = _resolved(study, changes, where)
        changed = [x for x in changes if _resolved(study, {x: changes[x]}, where) != own]
        option = Option(
            choice, value, frozenset(() if resolved == own else changed or changes), resolved
        )
        if options.setdefault(option.label, option) is not option:
            cause = f"in '{choice}', {option.label} repeats an earlier value"
            raise InputError(f"{where}, key 'vary'", cause, "List it once")
    found = list(options.values())
    if all(option.changed & set(ANOTHER_QUESTION) for option in found):
        keys = dict.fromkeys(key for option in found for key in option.changes)
        stated = {key.partition(".")[2]: _own_value(study, key, where) for key in keys}
        value = stated if choice in BLOCKS else next(iter(stated.values()))
        found.insert(0, Option(choice, value, frozenset()))
    return found


def _own_value(study: Study, key: str, where: str) -> Any:
    block, _, name = key.partition(".")
    value = getattr(study.settings, block).model_dump(mode="json")[name]
    if value is None and not study.settings.spectrum.is_derived:
        plan = plan_of(study, where)
        recipe = plan.recipe(plan.preset)
        value = recipe.pnnx_ms if name == "pnnx_ms" else recipe.bands.edges().get(name)
    return DEFAULT if value is None else list(value) if isinstance(value, tuple) else value


def _resolved(study: Study, changes: Changes, where: str) -> object:
    """All that the processing keys settle, with their defaults filled in."""
    try:
        other = varied(study, changes, where)
        plan = plan_of(other, where)
    except InputError:
        return None
    settings, spectrum = plan.settings, plan.settings.spectrum
    recipe, presets = plan.recipe(plan.preset), {own.preset for own in other.recordings}
    bands = spectrum.bands, spectrum.derived_from
    return settings.segments, settings.artifacts, recipe, presets, bands
