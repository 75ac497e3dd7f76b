"""The keys of band_limits. The defaults are the papers' procedure."""

from pydantic import Field

from studytools.analysis.base import AnalysisSettings
from studytools.core.limits import MAX_RESAMPLES
from studytools.hrv.spectrum import SpectrumRecipe


class BandLimitsSettings(AnalysisSettings):
    seconds: float = Field(60, ge=10, le=3600, description="Length of its own segments.")
    smoothing: float = Field(800, ge=1, le=1e5, description="λ of smoothness priors.")
    rate_hz: float = Field(15, ge=1, le=200, description="Rate of the even grid.")
    resamples: int = Field(2000, ge=200, le=MAX_RESAMPLES, description="Of whole animals.")
    published: str | None = Field(
        None,
        description="A table of band sets to show beside the result: study, lf_low, border, "
        "hf_high, and optionally species, preparation, phase and source. Default: the presets.",
    )

    def files(self) -> tuple[str, ...]:
        return (self.published,) if self.published else ()

    @property
    def recipe(self) -> SpectrumRecipe:
        return SpectrumRecipe(
            self.rate_hz,
            "periodogram",
            "smoothness_priors",
            self.smoothing,
            "pchip",
            segment_s=self.seconds,
        )
