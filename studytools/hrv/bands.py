"""From spectra to band powers, peaks and the parameters of the accumulated spectrum."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Literal

import numpy as np

from studytools.core import citations as cite
from studytools.core.arrays import Bools, Floats
from studytools.core.notes import Note
from studytools.core.species import Band
from studytools.hrv import leakage
from studytools.hrv.band_doubts import BAND_RATIOS, MADE_FROM, empty_bands_out_of_reach, note_doubts
from studytools.hrv.batch import CONSTANT, MetricValues, ratio
from studytools.hrv.family import FamilyInputs, Metric, MetricFamily
from studytools.hrv.recipe import Recipe
from studytools.hrv.spectrum import FEWEST_BEATS, Spectra, spectra_of

Integration = Literal["exact", "trapezoid", "demodulation"]

DEMODULATION_ORDER = 16  # of the Butterworth low-pass
ACCUMULATED_SHARES = {"fmin95": 0.025, "fmin50": 0.25, "cf": 0.5, "fmax50": 0.75, "fmax95": 0.975}
_NO_SPECTRUM = Note("no_spectrum", "a spectrum needs at least {n} normal beats", n=FEWEST_BEATS)
_EMPTY_BAND = Note("empty_band", "the spectrum has no value inside the band")


def _of_batch(inputs: FamilyInputs) -> MetricValues:
    """Both families come from one pass over the spectra."""
    return _spectral_metrics(inputs, accumulated=ACCUMULATED.name in inputs.families)


# fmt: off
BANDS = MetricFamily("bands", source=cite.TASK_FORCE, of_batch=_of_batch, metrics=[
    Metric("vlf", "VLF", "ms²", "very-low-frequency power"),
    Metric("lf", "LF", "ms²", "low-frequency power"),
    Metric("hf", "HF", "ms²", "high-frequency power", any_length=True),
    Metric("total_power", "Total power", "ms²", "power up to the upper edge of HF",
           lower_case="total power"),
    Metric("lf_nu", "Normalised LF", "n.u.", "100 · LF / (LF + HF)", lower_case="normalised LF"),
    Metric("hf_nu", "Normalised HF", "n.u.", "100 · HF / (LF + HF)", lower_case="normalised HF"),
    Metric("lf_hf", "LF/HF", "", "ratio of LF to HF power"),
    Metric("lf_peak", "LF peak", "Hz", "frequency of the highest density in LF"),
    Metric("hf_peak", "HF peak", "Hz", "frequency of the highest density in HF"),
])
ACCUMULATED = MetricFamily("accumulated", source=cite.GARCIA_GONZALEZ, of_batch=_of_batch, metrics=[
    Metric("cf", "CF", "Hz", "central frequency, below which half of the power lies"),
    Metric("fmin95", "Fmin95%", "Hz", "frequency below which 2.5% of the power lies"),
    Metric("fmax95", "Fmax95%", "Hz", "frequency below which 97.5% of the power lies"),
    Metric("fmin50", "Fmin50%", "Hz", "frequency below which 25% of the power lies"),
    Metric("fmax50", "Fmax50%", "Hz", "frequency below which 75% of the power lies"),
    Metric("bw50", "BW50%", "Hz", "width of the band that holds the middle half of the power"),
])
# fmt: on


def plain_band_power(
    frequency_hz: Floats, density: Floats, band: Band, trapezoid: bool = False
) -> float:
    """VLF, LF, HF and total power = ∫ P(f) df over the band, in ms² (Task Force 1996).

    P is the one-sided density, taken as constant over each bin. Kubios instead takes trapezoids
    between the bins that lie inside the band.
    """
    low, high = band
    if trapezoid:
        inside = (frequency_hz >= low) & (frequency_hz <= high)
        return float(np.trapezoid(density[inside], frequency_hz[inside]))
    step = frequency_hz[1]
    starts, ends = np.maximum(frequency_hz - step / 2, 0), frequency_hz + step / 2
    share_inside = (np.clip(ends, low, high) - np.clip(starts, low, high)) / (ends - starts)
    return float(np.sum(density * step * share_inside))


def plain_demodulated_power(signal: Floats, rate_hz: float, band: Band) -> float:
    """A band's power by complex demodulation = 2 · mean |y(t)|² (Shin et al. 1989).

    y is x(t) · exp(−2πi · f₀ · t) after a Butterworth low-pass at half the band's width, where f₀
    is the band's centre and x the evenly sampled signal, with NaN in its holes. The filter's
    ringing after the end of x counts too. Total power is the sum over the bands, and over any
    stretch below or between them.
    """
    from scipy.signal import butter, sosfilt

    low, high = band
    x = np.concatenate([np.nan_to_num(signal), np.zeros(4 * len(signal))])
    shifted = x * np.exp(-2j * np.pi * (low + high) / 2 * np.arange(len(x)) / rate_hz)
    y = sosfilt(butter(DEMODULATION_ORDER, (high - low) / 2, fs=rate_hz, output="sos"), shifted)
    return float(2 * np.sum(np.abs(y) ** 2) / np.isfinite(signal).sum())


def band_ratios(lf: Floats, hf: Floats) -> dict[str, Floats]:
    """Normalised LF = 100 · LF / (LF + HF), normalised HF likewise, and LF/HF (Task Force 1996).

    The Task Force divides by total power − VLF, which is the same where the bands adjoin.
    """
    return {
        "lf_nu": 100 * ratio(lf, lf + hf),
        "hf_nu": 100 * ratio(hf, lf + hf),
        "lf_hf": ratio(lf, hf),
    }


def peak_frequency(frequency_hz: Floats, density: Floats, band: Band) -> Floats:
    """LF peak and HF peak = the bin at which P(f) is highest in the band, its edges included
    (Task Force 1996). One for each row of `density`; NaN where the band has no power."""
    first, stop = np.searchsorted(frequency_hz, [band[0] - 1e-9, band[1] + 1e-9])
    if first == stop:
        return np.full(len(density), np.nan)
    top = first + density[:, first:stop].argmax(axis=1)
    return np.where(density[np.arange(len(density)), top] > 0, frequency_hz[top], np.nan)


def accumulated_parameters(frequency_hz: Floats, density: Floats) -> dict[str, Floats]:
    """Fmin95%, Fmin50%, CF, Fmax50% and Fmax95% = the first bins at which the accumulated
    spectrum, Σ P up to f / Σ P, reaches 2.5, 25, 50, 75 and 97.5%; BW50% = Fmax50% − Fmin50%
    (García-González et al. 2009). One for each row of `density`; NaN where it has no power."""
    running = np.cumsum(density, axis=1)
    total = running[:, -1:]
    found = {
        name: np.where(total[:, 0] > 0, frequency_hz[(running >= share * total).argmax(1)], np.nan)
        for name, share in ACCUMULATED_SHARES.items()
    }
    found["bw50"] = found["fmax50"] - found["fmin50"]
    return found


def band_weights(frequency_hz: Floats, band: Band, integration: Integration = "exact") -> Floats:
    """The width in Hz with which each bin counts towards a band's power: the twin of
    `plain_band_power` and `plain_demodulated_power`."""
    step, (low, high) = frequency_hz[1], band
    if integration == "demodulation":
        # By Parseval's theorem: the untapered periodogram, weighted by the filter's power response.
        centre, half_width = ((low + high) / 2, (high - low) / 2) if low else (0.0, high)
        distance = np.minimum(np.abs(frequency_hz - centre) / half_width, 1e3)
        return step / (1 + distance ** (2 * DEMODULATION_ORDER))
    if integration == "trapezoid":
        weights = step * ((frequency_hz > low - 1e-9) & (frequency_hz < high + 1e-9))
        inside = np.flatnonzero(weights)
        weights[np.concatenate([inside[:1], inside[-1:]])] /= 2
        return weights
    # A bin that straddles an edge is shared, so that adjoining bands add up exactly.
    below = np.clip((np.array(band)[:, None] - frequency_hz) / step + 0.5, 0, 1)
    below[:, 0] = np.clip(np.array(band) / (step / 2), 0, 1)  # the bin at 0 Hz is half as wide
    return step * (below[1] - below[0])


@lru_cache(maxsize=128)
def _kept_weights(step_hz: float, n_bins: int, band: Band, integration: Integration) -> Floats:
    """The strips of a study mostly share one grid and one set of bands."""
    return band_weights(np.arange(n_bins, dtype=float) * step_hz, band, integration)


def _band_powers(spectra: Spectra, recipe: Recipe) -> dict[str, Floats]:
    integration: Integration = "trapezoid" if recipe.kubios else "exact"
    if recipe.spectrum.method == "demodulation":
        integration = "demodulation"

    def power(band: Band) -> Floats:
        frequency_hz = spectra.frequency_hz
        weights = _kept_weights(frequency_hz[1], len(frequency_hz), band, integration)
        # Not a matrix product, whose last digits depend on the number of threads.
        return np.einsum("ij,j->i", spectra.density, weights)

    edges = recipe.bands.edges()
    powers = {name: power(band) for name, band in edges.items()}
    if integration == "demodulation" and "total_power" in edges:
        # One filter over so wide a band has edges so soft that it loses much of VLF.
        borders = sorted({edge for band in edges.values() for edge in band})
        powers["total_power"] = np.sum([power(band) for band in pairwise(borders)], axis=0)
    return powers


def _leaks(inputs: FamilyInputs, values: Mapping[str, Floats], area: Floats) -> dict[str, Bools]:
    """LF and HF, each with the segments in which it is much smaller once the holes are mended."""
    batch, recipe = inputs.batch, inputs.recipe
    share = inputs.steps.take(leakage.unknown_share, batch)
    names: list[str] = [name for name in ("lf", "hf") if name in recipe.bands.edges()]
    leaks = {name: leakage.can_have_leaked(values[name], area, share) for name in names}
    doubted = np.flatnonzero(np.any(list(leaks.values()), axis=0))
    if len(doubted):
        for part in spectra_of(leakage.mended(batch, doubted, inputs.steps), recipe.spectrum):
            index, if_mended = doubted[part.index], _band_powers(part, recipe)
            for name, where in leaks.items():
                where[index] &= leakage.has_leaked(
                    values[name][index], if_mended[name], share[index]
                )
    return leaks


def _spectral_metrics(inputs: FamilyInputs, accumulated: bool) -> MetricValues:
    batch, recipe, bands = inputs.batch, inputs.recipe.spectrum, inputs.recipe.bands
    names = BANDS.names + ACCUMULATED.names if accumulated else BANDS.names
    values = {name: np.full(len(batch), np.nan) for name in names}
    edges = bands.edges()
    area = np.full(len(batch), np.nan)
    for part in spectra_of(batch, recipe, inputs.steps):
        frequency_hz, index = part.frequency_hz, part.index
        area[index] = part.density.sum(axis=1) * frequency_hz[1]
        for name, power in _band_powers(part, inputs.recipe).items():
            values[name][index] = power
        for name in edges.keys() & {"lf", "hf"}:
            values[f"{name}_peak"][index] = peak_frequency(frequency_hz, part.density, edges[name])
        if accumulated:
            for name, found in accumulated_parameters(frequency_hz, part.density).items():
                values[name][index] = found
    has_spectrum, flat = ~np.isnan(area), area == 0
    for name in edges:
        values[name][(values[name] == 0) & ~flat] = np.nan
    values.update(band_ratios(values["lf"], values["hf"]))
    result = MetricValues(values)
    mean_rr_ms = np.where(has_spectrum, inputs.values["mean_rr"], np.nan)
    empty_bands_out_of_reach(result, bands, mean_rr_ms)
    for name, metrics in MADE_FROM.items():
        if name not in edges:
            result.explain(bands.why_none, only=metrics)
    result.explain(_NO_SPECTRUM, ~has_spectrum)
    result.explain(CONSTANT, flat)
    result.explain(_EMPTY_BAND)
    note_doubts(result, bands, recipe, batch.span_s, mean_rr_ms)
    for name, where in _leaks(inputs, values, area).items():
        result.note((name, *BAND_RATIOS), leakage.note_on(name.upper()), where)
    return result
