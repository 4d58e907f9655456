"""NeuroKit2's pulse detector, as a peer. Only the benchmarks use it, and they run without it too."""

from collections.abc import Callable

import numpy as np

HOW_TO_GET = "pip install '.[bench]'"


def neurokit_peaks() -> Callable[[np.ndarray, float], np.ndarray] | None:
    """Elgendi's method with its filter: a whole record's samples and their rate, to peaks in s."""
    try:
        import neurokit2
    except ImportError:
        return None

    def peaks_s(samples: np.ndarray, rate_hz: float) -> np.ndarray:
        clean = neurokit2.ppg_clean(np.nan_to_num(samples), sampling_rate=rate_hz)
        return neurokit2.ppg_findpeaks(clean, sampling_rate=rate_hz)["PPG_Peaks"] / rate_hz

    return peaks_s
