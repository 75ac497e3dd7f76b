"""Heart-rate-variability studies, from a folder of recordings to a manuscript.

The names below are the public interface; the modules that hold them are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from studytools.core.version import VERSION as __version__

if TYPE_CHECKING:
    from studytools import simulate
    from studytools.analysis.audit import audit
    from studytools.analysis.band_limits import band_limits
    from studytools.analysis.compare import compare
    from studytools.analysis.correlation import correlation
    from studytools.analysis.lf_structures import lf_structures
    from studytools.analysis.meta import meta
    from studytools.analysis.sample_size import sample_size
    from studytools.analysis.stability import stability
    from studytools.core.beats import Beats, Status
    from studytools.core.errors import InputError
    from studytools.dataset.storage import load, save
    from studytools.dataset.tidy import per_animal, segment_table
    from studytools.pipeline.in_memory import clean_beats, measure_beats, read_beats, spectra
    from studytools.pipeline.run import measure, run

__all__ = [
    "Beats",
    "InputError",
    "Status",
    "__version__",
    "audit",
    "band_limits",
    "clean_beats",
    "compare",
    "correlation",
    "lf_structures",
    "load",
    "measure",
    "measure_beats",
    "meta",
    "per_animal",
    "read_beats",
    "run",
    "sample_size",
    "save",
    "segment_table",
    "simulate",
    "spectra",
    "stability",
]

# Names load on first use, so that `studytools --help` imports no numerical library.
_HOMES = {
    **dict.fromkeys(("Beats", "Status"), "core.beats"),
    "InputError": "core.errors",
    **dict.fromkeys(("load", "save"), "dataset.storage"),
    **dict.fromkeys(("per_animal", "segment_table"), "dataset.tidy"),
    **dict.fromkeys(
        ("clean_beats", "measure_beats", "read_beats", "spectra"), "pipeline.in_memory"
    ),
    **dict.fromkeys(("measure", "run"), "pipeline.run"),
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'studytools' has no attribute {name!r}")
    if name == "simulate":
        return importlib.import_module("studytools.simulate")
    home = _HOMES.get(name, f"analysis.{name}")
    return getattr(importlib.import_module(f"studytools.{home}"), name)


def __dir__() -> list[str]:
    return __all__
