"""The plots on one candidate, in titled groups."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bp_unet.evaluation.comparison import Answers, Comparison
from bp_unet.evaluation.report.cells import HEADINGS, Json
from bp_unet.evaluation.report.plots import Painter, Panel
from bp_unet.evaluation.report.timeline import median_and_worst
from bp_unet.model_info import PRESSURES


@dataclass
class Gallery:
    """A gallery without panels is not shown."""

    title: str
    caption: str
    panels: list[Panel]


@dataclass
class Exhibit:
    """What a gallery is made from."""

    comparison: Comparison
    answers: Answers
    metrics: Json
    pressures: list[str]  # those that have a reference
    painter: Painter

    @property
    def naive(self) -> Answers:
        return self.answers.naive or self.answers

    @property
    def naive_words(self) -> str:
        return "held reading" if "calibration_age_s" in self.comparison.windows else "naive answer"

    def scores(self, answers: Answers) -> Json:
        return self.metrics["models"][answers.name]

    def pairs(self) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Each pressure, with the estimates and references of the windows that have one."""
        for pressure in self.pressures:
            column = PRESSURES.index(pressure)
            reference = self.comparison.reference[:, column]
            known = np.isfinite(reference)
            yield pressure, self.answers.pressures[known, column], reference[known]

    def by_group(self, key: str, x_label: str, series: dict[str, Answers]) -> list[Panel]:
        return [
            self.painter.by_group(
                HEADINGS[p], x_label, {name: self.scores(each)[p][key] for name, each in series.items()}
            )
            for p in self.pressures
            if self.scores(self.answers)[p].get(key)
        ]


def by_age(exhibit: Exhibit) -> Gallery:
    series = {"model": exhibit.answers, "held reading": exhibit.naive}
    if exhibit.comparison.fitted_baselines:
        series["without PPG"] = exhibit.comparison.fitted_baselines[0]
    panels = exhibit.by_group("by_minutes_since_reading", "minutes since the reading", series)
    return Gallery("Error by time since the cuff reading", "", panels)


def through_time(exhibit: Exhibit) -> Gallery:
    timelines = median_and_worst(exhibit.comparison, exhibit.answers)
    shown = ("sbp", exhibit.pressures[-1])
    panels = [
        exhibit.painter.through_time(f"The {rank} subject", timeline, shown)
        for rank, timeline in timelines.items()
    ]
    who = ", and ".join(f"the {rank} subject is {timeline.subject}" for rank, timeline in timelines.items())
    return Gallery("Through time", f"By MAE in SBP, {who}. A subject's records are laid end to end.", panels)


def bland_altman(exhibit: Exhibit) -> Gallery:
    scores = exhibit.scores(exhibit.answers)
    panels = [
        exhibit.painter.bland_altman(HEADINGS[p], estimate, reference, scores[p]["me"], scores[p]["sd"])
        for p, estimate, reference in exhibit.pairs()
    ]
    return Gallery("Bland-Altman", "The lines are the mean error and 1.96 SD to each side.", panels)


def scatter(exhibit: Exhibit) -> Gallery:
    panels = [exhibit.painter.scatter(HEADINGS[p], *pair) for p, *pair in exhibit.pairs()]
    caption = "A cloud flatter than the line leans on the average person."
    return Gallery("Estimate against reference", caption, panels)


def by_range(exhibit: Exhibit) -> Gallery:
    series = {"model": exhibit.answers, exhibit.naive_words: exhibit.naive}
    return Gallery("Error by pressure", "", exhibit.by_group("by_range", "reference, mmHg", series))


def by_subject(exhibit: Exhibit) -> Gallery:
    subject, reference = exhibit.comparison.windows["identity"].to_numpy(), exhibit.comparison.reference
    own, naive = (
        pd.DataFrame(np.abs(answers.pressures - reference), columns=PRESSURES).groupby(subject).mean()
        for answers in (exhibit.answers, exhibit.naive)
    )
    panels = [
        exhibit.painter.by_subject(HEADINGS[p], own[p].dropna().to_numpy(), naive[p].dropna().to_numpy())
        for p in exhibit.pressures
    ]
    return Gallery("Error by subject", "", panels)


def low_pressure(exhibit: Exhibit) -> Gallery:
    own, naive = (exhibit.scores(answers)["low_pressure"] for answers in (exhibit.answers, exhibit.naive))
    if not own:
        return Gallery("Low pressure", "", [])
    series = {"model": own, exhibit.naive_words: naive}
    panels = [exhibit.painter.roc(series)]
    caption = f"Finding MAP under 65 mmHg, by {own['ranked_by'].replace('map', 'the estimated MAP')}."
    if own["ranked_by"] == "p_low":
        panels.append(exhibit.painter.reliability(series))
        caption += f" A true probability lies on the diagonal; the {exhibit.naive_words} says 0 or 1."
    return Gallery("Low pressure", f"{caption} This is no alarm, and must not be used as one.", panels)


def waves(exhibit: Exhibit) -> Gallery:
    scores, panels, places = exhibit.answers.waves, [], []
    if scores is None:
        return Gallery("Waves", "", [])
    for rank, example in scores.examples().items():
        at, window = example.position, exhibit.comparison.windows.iloc[example.position]
        title = f"{rank.capitalize()}: MAE {scores.mae[at]:.1f}, r {scores.r[at]:.2f}"
        panels.append(exhibit.painter.wave(title, example, scores.fs))
        places.append(f"{rank} is {window['record']} at {window['start_s']:.0f} s")
    return Gallery("Waves", f"By MAE, the {'; the '.join(places)}.", panels)


# In the order shown.
GALLERIES = (by_age, through_time, bland_altman, scatter, by_range, by_subject, low_pressure, waves)
