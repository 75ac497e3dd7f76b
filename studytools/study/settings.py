"""The keys of the study file. Each is declared and explained once, here."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from studytools.core.clock import DAY_S, checked_timezone
from studytools.core.errors import BadValue
from studytools.core.notes import Note
from studytools.core.settings import Settings
from studytools.hrv.detrending import Detrending
from studytools.hrv.resampling import Interpolation
from studytools.hrv.spectrum import Method
from studytools.io.cells import folded
from studytools.io.results.columns import IGNORE, entry_of
from studytools.study.baroreflex import BaroreflexSettings
from studytools.study.figure_settings import FigureSettings
from studytools.study.phase_rules import ClockTime, PhaseRule
from studytools.study.table_settings import TableSettings


def _rising(edges: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= edges[0] < edges[1]:
        raise BadValue(f"{list(edges)} is reversed, empty or negative", "Write [low, high]")
    return edges


def _as_texts(names: Any) -> Any:
    """Phases and groups may be typed as numbers, such as days or doses."""
    if isinstance(names, list):
        return [f"{name:.12g}" if isinstance(name, int | float) else name for name in names]
    return names


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if names.count(name) > 1:
            raise BadValue(f"'{name}' is listed twice", "List it once")
    return names


def _on_and_off(times: Any) -> Any:
    if not isinstance(times, list | tuple) or len(times) != 2:
        raise BadValue("lights are two times of day, on and off", 'Write ["06:00", "18:00"]')
    return times


def _unlike(times: tuple[float, float]) -> tuple[float, float]:
    if times[0] % DAY_S == times[1] % DAY_S:
        remedy = "Give two times. For constant light or dark, give those of the cycle before it"
        raise BadValue("the lights go on and off at once", remedy)
    return times[0] % DAY_S, times[1] % DAY_S


def _with_reasons(animals: Any) -> Any:
    remedy = 'Under [exclude], write "rabbit 4" = "the electrode came loose"'
    if not isinstance(animals, dict):
        raise BadValue("each excluded animal needs its reason", remedy)
    for name, reason in animals.items():
        if isinstance(reason, dict):
            raise BadValue(f"the name that starts with '{name}.' lacks its quotation marks", remedy)
        if not isinstance(reason, str) or not reason.strip(" .\t\n"):
            raise BadValue(f"'{name}' has no reason in words", remedy)
    return {str(name).replace("\u00a0", " ").strip(): why.strip() for name, why in animals.items()}


OnAndOff = Annotated[
    tuple[ClockTime, ClockTime], BeforeValidator(_on_and_off), AfterValidator(_unlike)
]
Edges = Annotated[tuple[float, float], AfterValidator(_rising)]
_Box = Annotated[int, Field(ge=3, le=100_000)]
Boxes = Annotated[tuple[_Box, _Box], AfterValidator(_rising)]
Names = Annotated[tuple[str, ...], BeforeValidator(_as_texts), AfterValidator(_distinct)]
Artifacts = Literal["exclude", "correct", "keep"]


class PresetSettings(Settings):
    typical_bpm: float | None = Field(
        None, ge=5, le=2000, description="The usual heart rate. A species of your own needs it."
    )
    pnnx_ms: float | None = Field(None, gt=0, description="The x of pNNx. Default: the preset's.")
    histogram_bin_ms: float | None = Field(
        None, ge=0.01, description="For the triangular index and TINN. Default: by species."
    )
    dfa_short: Boxes = Field((4, 16), description="Box sizes of DFA α1, in beats.")
    dfa_long: Boxes = Field((17, 64), description="Box sizes of DFA α2, in beats.")


class SegmentSettings(Settings):
    seconds: float | None = Field(
        None, ge=1, description="Length in time. Default: the longest of the study's presets."
    )
    beats: int | None = Field(None, ge=2, description="Length in intervals, instead.")
    whole: bool = Field(False, description="Each strip is one segment, instead.")
    count: int | None = Field(
        None, ge=1, description="Only so many of the segments cut from each phase, usable or not."
    )
    anchor: Literal["start", "end"] = Field(
        "start", description="Cut and count from the phase's start, or back from its end."
    )
    skip_s: float = Field(0, ge=0, description="Settling time left out at each strip's start.")
    max_artifact_share: float = Field(
        0.05, ge=0, le=1, description="Reject a segment with a larger share of bad intervals."
    )
    min_usable_share: float = Field(
        0.9, ge=0, le=1, description="Reject a segment with a smaller share of good time."
    )
    max_hr_cv: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Keep only segments of steady heart rate: SD / mean of the rate over the "
        "segment's five equal parts is at most this fraction.",
    )

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if (self.seconds is not None) + (self.beats is not None) + self.whole > 1:
            raise BadValue("a study has one length", "Keep one of seconds, beats and whole")
        return self


class BeatSettings(Settings):
    artifacts: Artifacts | None = Field(
        None, description='What happens to artifacts. Default: "exclude".'
    )
    min_rr_ms: float | None = Field(
        None, gt=0, description="Shorter intervals are artifacts. Default: the preset's."
    )
    max_rr_ms: float | None = Field(
        None, gt=0, description="Longer intervals are artifacts. Default: the preset's."
    )
    detrend: Detrending = Field(
        "none", description="For the built-in metrics, except the spectral ones."
    )


class DerivedFrom(Settings):
    group: str | None = None
    phase: str | None = None


class SpectrumSettings(Settings):
    method: Method = Field("welch", description="The estimator.")
    vlf: Edges | None = Field(None, description="Edges in Hz. Default: the preset's.")
    lf: Edges | None = Field(None, description="Edges in Hz. Default: the preset's.")
    hf: Edges | None = Field(None, description="Edges in Hz. Default: the preset's.")
    bands: Literal["preset", "each_preset", "derived", "derived_per_phase"] = Field(
        "preset",
        description="One set for the study, from its preset or its band_limits analysis; or each "
        "recording's own preset; or each group's and phase's own derived limits.",
    )
    derived_from: DerivedFrom | None = Field(
        None,
        description='Whose limits `bands = "derived"` takes: `{group = "…", phase = "…"}`. '
        "Default: the first group's first phase.",
    )
    detrend: Detrending | None = Field(
        None, description='Applied to the beat series. Default: "linear".'
    )
    smoothing: float = Field(800, ge=1, le=1e5, description="λ of smoothness priors.")
    interpolation: Interpolation = Field("spline", description="Between beats.")
    rate_hz: float | None = Field(
        None, ge=0.5, le=200, description="Rate of the even grid, 0.5 to 200. Default: by species."
    )
    window_s: float | None = Field(
        None, ge=4, le=1e5, description="Welch's window, from 4. Default: by species."
    )
    ar_order: int | None = Field(
        None, ge=2, le=100, description="Of the autoregressive model, 2 to 100. Default: 48."
    )

    @property
    def is_derived(self) -> bool:
        return self.bands in ("derived", "derived_per_phase")

    @model_validator(mode="after")
    def _bands_agree(self) -> Self:
        given = [(name, getattr(self, name)) for name in ("vlf", "lf", "hf") if getattr(self, name)]
        for (lower, below), (upper, above) in pairwise(given):
            if below[1] > above[0]:
                raise BadValue(
                    f"{lower} {list(below)} and {upper} {list(above)} overlap or are out of order",
                    f"End {lower} where {upper} starts, or before",
                )
        if self.is_derived and (self.lf or self.hf):
            raise BadValue("bands are both derived and given", "Remove lf and hf, or bands")
        if self.derived_from and self.bands != "derived":
            raise BadValue("derived_from has no effect here", 'Set bands = "derived"')
        return self


class MeasureSettings(Settings):
    """What turns recordings into the Dataset."""

    metrics: Names | None = Field(
        None,
        min_length=1,
        description="Default: time-domain, Poincaré and spectral. Any that an analysis names "
        "are added.",
    )
    like: Literal["kubios"] | None = Field(None, description="Take that program's conventions.")
    preset: PresetSettings = PresetSettings()
    segments: SegmentSettings = SegmentSettings()
    beats: BeatSettings = BeatSettings()
    spectrum: SpectrumSettings = SpectrumSettings()
    baroreflex: BaroreflexSettings = BaroreflexSettings()
    phases: Names = Field((), description="Their order; the first is the reference.")
    groups: Names = Field((), description="Their order; the first is the reference.")
    skip_unreadable: bool = Field(
        False, description="Go on without recordings that can't be read, and list them."
    )
    timezone: Annotated[str, AfterValidator(checked_timezone)] | None = Field(
        None,
        description='Such as "Europe/Prague": that of clock times without an offset, and the one '
        "in which UTC is shown.",
    )
    lights: OnAndOff | None = Field(
        None,
        description='When they go on and off: `["06:00", "18:00"]`. Each segment then has the '
        "factors `light` and `day`.",
    )
    phase_rule: PhaseRule | None = None

    @property
    def artifacts(self) -> Artifacts:
        return self.beats.artifacts or ("keep" if self.like == "kubios" else "exclude")

    @property
    def unlike_kubios(self) -> tuple[Note, ...]:
        """Where a reader of "like Kubios" would be misled."""
        if self.like != "kubios" or self.artifacts == "keep":
            return ()
        wording = (
            "The detection and {treatment} of artifacts were studytools' own, and not those of "
            "Kubios, so values may differ from that program's."
        )
        treatment = "correction" if self.artifacts == "correct" else "exclusion"
        return (Note("own_correction", wording, treatment=treatment),)


def _checked_columns(columns: dict[str, Any]) -> dict[str, Any]:
    for heading, given in columns.items():
        entry_of(heading, given)
    return columns


class StudySettings(MeasureSettings):
    format_version: Literal[1] = Field(1, description="The version of this format.")
    title: str | None = Field(None, description="Default: the name of the study's folder.")
    species: str | None = Field(
        None, description="One of the presets below, or your own. There is no default."
    )
    preparation: Literal["in_vivo", "isolated"] = Field(
        "in_vivo", description="The sheet may set it per recording."
    )
    recordings: str | None = Field(None, description="The sheet of recordings, CSV or XLSX.")
    measurements: str | None = Field(
        None, description="Metrics made elsewhere: a table, a program's file, or a sheet of those."
    )
    columns: Annotated[dict[str, Any], AfterValidator(_checked_columns)] = Field(
        {}, description="What each column of `measurements` is. `studytools init` drafts it."
    )
    factors: Names = Field((), description="Columns of `measurements` that are not metrics.")
    cluster: str | None = Field(
        None,
        description="A column such as litter or cage. Animals that share it are not independent.",
    )
    exclude: Annotated[dict[str, str], BeforeValidator(_with_reasons)] = Field(
        {}, description="Animals to leave out, each with the reason that the manuscript will give."
    )
    seed: int = Field(0, ge=0, description="Of all resampling.")
    simulated: bool = Field(False, description="Label every output as made from simulated data.")
    tables: TableSettings = TableSettings()
    figures: FigureSettings = FigureSettings()
    analysis: tuple[dict[str, Any], ...] = Field(
        (), description="One `[[analysis]]` block each, with a `kind` and optionally a `name`."
    )

    def ignores(self, name: str) -> bool:
        """Whether [columns] leaves out the sheet or the column of this name."""
        return any(
            folded(key) == folded(name) and own == IGNORE for key, own in self.columns.items()
        )

    def spelling(self, column: str) -> str:
        """A table's column as this file names it, if the two differ only in letter case."""
        named = [*(self.metrics or ()), *self.factors, self.cluster or ""]
        for keys in self.analysis:
            for key in ("metrics", "by", "within", "where", "covariates", "cluster", "x", "y"):
                value = keys.get(key, ())
                named += map(str, value) if isinstance(value, list | tuple | dict) else [str(value)]
        alike = (name for name in named if name.casefold() == column.casefold())
        return column if column in named else next(alike, column)
