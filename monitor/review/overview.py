"""One row for a whole record: the hand-over's figures, or why there are none."""

from msgspec import Struct

from monitor.review.handover import whole_stay
from monitor.review.summary import Summary


class Overview(Struct):
    bed: str
    verdict: str | None = None
    length_min: int | None = None
    measured_min: int | None = None
    unmonitored_min: int | None = None
    mean_mmhg: float | None = None
    lowest_mmhg: float | None = None
    target_mmhg: int | None = None
    under_target_min: int | None = None
    area_mmhg_min: float | None = None
    twa_mmhg: float | None = None
    episodes: int | None = None
    episode_min: int | None = None
    alarms: int | None = None
    calls: int | None = None
    read_as: str | None = None
    error: str | None = None


def overview_of(summary: Summary) -> Overview:
    handover = whole_stay(summary.course, summary.name)
    figures = handover.figures
    is_measured = bool(figures.measured_min)  # a 0 would say that the patient was never low
    episode_s = sum(episode.end_s - episode.begin_s for episode in summary.episodes)
    return Overview(
        bed=summary.name,
        verdict=summary.verdict,
        length_min=summary.course.end_s // 60,
        measured_min=figures.measured_min,
        unmonitored_min=figures.unmonitored_min,
        mean_mmhg=summary.mean_map and round(summary.mean_map, 2),
        lowest_mmhg=figures.lowest_mmhg,
        target_mmhg=summary.course.settings.thresholds_for(summary.name).low_mmhg,
        under_target_min=figures.under_target_min if is_measured else None,
        area_mmhg_min=figures.area_mmhg_min if is_measured else None,
        twa_mmhg=figures.twa_mmhg,
        episodes=len(summary.episodes) if is_measured else None,
        episode_min=episode_s // 60 if is_measured else None,
        alarms=len(summary.alarms),
        calls=summary.calls,
        read_as=summary.chosen,
    )
