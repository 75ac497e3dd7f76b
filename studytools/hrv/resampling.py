"""From beats to an even grid."""


def spline_power_gain(frequency_hz: float, mean_rr_ms: float) -> float:
    """The fraction of a tone's power that a cubic spline through the beats keeps.

    This is the squared frequency response of the cardinal cubic spline (Unser 1999).
    """
    import numpy as np

    cycles_per_beat = frequency_hz * mean_rr_ms / 1000
    response = np.sinc(cycles_per_beat) ** 4 * 3 / (2 + np.cos(2 * np.pi * cycles_per_beat))
    return float(response**2)
