"""The study file's [tables] and [figures]."""

from typing import Literal

from pydantic import Field

from studytools.core.settings import Settings


class TableSettings(Settings):
    summary: Literal["mean ± sd", "mean (sd)", "median (quartiles)"] = Field(
        "mean ± sd", description="How a sample of animals is shown."
    )
    rows: tuple[str, ...] = Field((), description="The metrics to show, in order. Default: all.")
    labels: dict[str, str] = Field({}, description='Your names for metrics: `{sdnn = "SDRR"}`.')


class FigureSettings(Settings):
    formats: tuple[Literal["png", "pdf", "svg", "tiff"], ...] = Field(
        ("png", "pdf", "svg", "tiff"),
        min_length=1,
        description="The files to write for each figure.",
    )
    dpi: int = Field(300, ge=300, le=1200, description="Of PNG and TIFF.")
