"""One simulated record: PPG, ABP and ECG, with the truth behind them."""

from dataclasses import dataclass

import numpy as np

from data_prep.simulate.artefacts import ARTEFACTS, add_artefacts
from data_prep.simulate.person import Person, draw_person
from data_prep.simulate.waves import Q_OFFSET_S, S_OFFSET_S, PulseTrain, draw_ecg, draw_pulses

_MARGIN_S = 6.0  # beats are drawn this far past both ends, beyond the lag, so every channel is covered


@dataclass(frozen=True)
class TrueBeats:
    """One value a heartbeat, for the beats whose ABP pulse lies wholly in the record.

    With a lag, the PPG times of the first or last of them fall outside it.
    """

    r_s: np.ndarray
    q_s: np.ndarray
    s_s: np.ndarray
    abp_foot_s: np.ndarray
    abp_peak_s: np.ndarray
    ppg_foot_s: np.ndarray
    ppg_steepest_s: np.ndarray  # also where the upstroke reaches half height
    ppg_peak_s: np.ndarray
    sbp: np.ndarray
    dbp: np.ndarray  # at the foot that starts the beat
    map: np.ndarray  # the mean from foot to foot


@dataclass(frozen=True)
class SimulatedRecord:
    fs: float
    ppg: np.ndarray
    abp: np.ndarray
    ecg: np.ndarray
    lag_s: np.ndarray  # at each PPG sample: how far its steepest upstroke trails that of the ABP
    beats: TrueBeats
    events: list[tuple[str, int, int]]  # artefacts: kind, first sample, stop
    person: Person

    def artefact_mask(self, channel: str | None = None) -> np.ndarray:
        """True where "ppg" or "abp" is spoilt; by default, where either is."""
        mask = np.zeros(len(self.ppg), bool)
        for kind, start, stop in self.events:
            if channel in (None, ARTEFACTS[kind][0]):
                mask[start:stop] = True
        return mask


def _wander(time_s: np.ndarray, periods_s: tuple[float, ...], rng: np.random.Generator) -> np.ndarray:
    """A smooth random course with a standard deviation of 1 in the long run."""
    periods = np.array(periods_s) * rng.uniform(0.8, 1.25, len(periods_s))
    turns = time_s[:, None] / periods + rng.random(len(periods))
    return np.sin(2 * np.pi * turns).sum(axis=1) * np.sqrt(2 / len(periods))


def _beat_times(person: Person, start_s: float, stop_s: float, rng: np.random.Generator) -> np.ndarray:
    usual_s = 60 / person.heart_rate_bpm
    nominal_s = np.arange(0, 1.15 * (stop_s - start_s), usual_s)
    change = (
        0.03 * _wander(nominal_s, (11, 70, 600), rng)
        + 0.02 * np.sin(2 * np.pi * nominal_s * person.breaths_per_minute / 60)
        + 0.015 * rng.standard_normal(len(nominal_s)).clip(-3, 3)
    )
    return start_s + np.cumsum(usual_s * (1 + change))


def _pulse_shapes(
    person: Person, steepest_s: np.ndarray, lag_s: np.ndarray, sbp: np.ndarray, dbp: np.ndarray
) -> tuple[PulseTrain, PulseTrain]:
    """ABP and PPG. A higher SBP quickens the upstroke, and a higher DBP lifts the diastolic part."""
    haste = min(1.0, 90 / person.heart_rate_bpm)  # at a racing rate the pulse must still fit its beat
    fall_s = np.full(len(sbp), 0.2 * haste)
    stiff = np.tanh((sbp - 125) / 70)
    rise_s = haste * (0.115 - 0.02 * stiff)
    runoff = np.full(len(sbp), 0.42)
    abp = PulseTrain(
        steepest_s - rise_s / 2, dbp, sbp, rise_s, fall_s, runoff, 0.07 + 0.06 * stiff, 0.1 - 0.04 * stiff
    )

    stiff = np.tanh((sbp + person.sbp_disguise_mmhg - 125) / 70)
    tone = np.tanh((dbp + person.dbp_disguise_mmhg - 70) / 45)
    rise_s = haste * (0.15 - 0.05 * stiff)
    # Vessels that tighten raise the pressure and shrink the pulse.
    height = person.ppg_height * np.exp(-0.012 * (sbp - person.sbp))
    dicrotic = person.dicrotic * (0.19 - 0.06 * stiff)
    foot_s = steepest_s + lag_s - rise_s / 2
    ppg = PulseTrain(
        foot_s, np.zeros(len(sbp)), height, rise_s, fall_s, 0.38 + 0.22 * tone, 0.07 + 0.07 * stiff, dicrotic
    )
    return abp, ppg


def simulate_record(
    seed: int = 0,
    duration_s: float = 60.0,
    fs: float = 125.0,
    lag_s: float = 0.25,
    lag_drift_s: float = 0.0,
    artefacts: float = 0.0,
    person: Person | None = None,
    drift_mmhg: float = 9.0,
    noise: float = 1.0,
) -> SimulatedRecord:
    """Simulate float32 signals. The same seed gives the same heartbeats at any `fs`.

    The lag moves evenly from `lag_s` to `lag_s + lag_drift_s`. `artefacts` is how many a minute.
    `drift_mmhg` is the SD of slow changes in SBP. `noise` scales sensor noise and baseline sway.
    """
    person_rng, rng, sensor_rng = np.random.default_rng(seed).spawn(3)
    person = person or draw_person(person_rng)
    time_s = np.arange(round(duration_s * fs)) / fs
    margin_s = _MARGIN_S + abs(lag_s) + abs(lag_drift_s)
    steepest_s = _beat_times(person, -margin_s, duration_s + margin_s, rng)

    breath_hz = person.breaths_per_minute / 60
    breath = np.sin(2 * np.pi * breath_hz * steepest_s)
    drift = drift_mmhg / 120 * _wander(steepest_s, (130, 420, 1500, 5000), rng)
    own_drift = drift_mmhg / 300 * _wander(steepest_s, (190, 900), rng)
    sbp = person.sbp * np.exp(drift) + 1.5 * breath
    dbp = person.dbp * np.exp(0.85 * drift + own_drift) + 0.8 * breath
    beat_lag_s = lag_s + lag_drift_s * np.clip(steepest_s / duration_s, 0, 1)
    abp_pulses, ppg_pulses = _pulse_shapes(person, steepest_s, beat_lag_s, sbp, dbp)
    r_s = abp_pulses.foot_s - person.arrival_s * np.exp(-(sbp - 120) / 200)

    abp = draw_pulses(time_s, abp_pulses)
    first = np.searchsorted(time_s, abp_pulses.foot_s)
    whole = np.flatnonzero((abp_pulses.foot_s[:-1] >= 0) & (abp_pulses.foot_s[1:] < duration_s))
    area = np.concatenate([[0], np.cumsum(abp, dtype=float)])
    beats = TrueBeats(
        r_s=r_s[whole],
        q_s=r_s[whole] + Q_OFFSET_S,
        s_s=r_s[whole] + S_OFFSET_S,
        abp_foot_s=abp_pulses.foot_s[whole],
        abp_peak_s=(abp_pulses.foot_s + abp_pulses.rise_s)[whole],
        ppg_foot_s=ppg_pulses.foot_s[whole],
        ppg_steepest_s=(steepest_s + beat_lag_s)[whole],
        ppg_peak_s=(ppg_pulses.foot_s + ppg_pulses.rise_s)[whole],
        sbp=sbp[whole],
        dbp=dbp[whole],
        map=(area[first[whole + 1]] - area[first[whole]]) / (first[whole + 1] - first[whole]),
    )

    def hiss(size: float) -> np.ndarray:
        return float(noise * size) * sensor_rng.standard_normal(len(time_s), np.float32)

    sway = float(noise) * np.sin(2 * np.pi * breath_hz * time_s + 1).astype(np.float32)
    ppg = draw_pulses(time_s, ppg_pulses) + person.ppg_height * (0.04 * sway + hiss(0.003))
    signals = {
        "ppg": (ppg + person.ppg_offset).astype(np.float32),
        "abp": abp + hiss(0.15),
        "ecg": (person.r_height_mv * draw_ecg(time_s, r_s) + 0.03 * sway + hiss(0.008)).astype(np.float32),
    }
    events = add_artefacts(signals, fs, artefacts, sensor_rng)
    lag_at_sample_s = np.interp(time_s, steepest_s + beat_lag_s, beat_lag_s)
    return SimulatedRecord(fs, lag_s=lag_at_sample_s, beats=beats, events=events, person=person, **signals)
