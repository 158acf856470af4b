/* SBP, DBP, MAP and heart rate from a wave, over the beats that agree with the PPG's own period.
 * As data_prep/signals/pressure.py and data_prep/quality/rate.py.
 */
#include "bp_internal.h"

static const bp_measured nothing = {{NAN, NAN, NAN}, NAN, false};

/* The means over the whole beats, foot to foot. */
static bp_measured measure(const float *wave, int samples, float refractory_s, bool map_by_formula,
                           bp_beats *beats) {
    bp_find_beats(wave, samples, refractory_s, beats);
    float sbp = 0, dbp = 0, map = 0, length = 0, whole = 0;
    for (int beat = 0; beat + 1 < beats->count; beat++) {
        if (beats->foot[beat] == 0) continue; /* its true foot may lie before the wave */
        const float *foot = wave + beats->foot[beat];
        const int count = bp_max(1, beats->foot[beat + 1] - beats->foot[beat]);
        sbp += bp_highest(foot, count);
        dbp += *foot;
        map += bp_sum(foot, count) / (float)count;
        length += beats->upstroke[beat + 1] - beats->upstroke[beat];
        whole += 1;
    }
    if (whole == 0) return nothing;
    if (map_by_formula) map = (sbp + 2 * dbp) / 3;
    return (bp_measured){{sbp / whole, dbp / whole, map / whole}, 60 * BP_NET_FS_HZ * whole / length, false};
}

/* Called before the network runs, since its wave takes the place of the PPG. */
bp_own_rate bp_measure_own_rate(const float *ppg, int samples, bp_analysis *analysis) {
    bp_own_rate own = {{NAN, 0}, {NAN, 0}};
    if ((float)samples < RATE_SHORTEST_S * BP_NET_FS_HZ) return own;
    bp_take_slope(ppg, samples, analysis);
    own.fixed = bp_fixed_rhythm(analysis);
    own.beats = bp_beat_rhythm(ppg, samples, analysis);
    return own;
}

static bool within(float rate_bpm, float own_bpm, float bpm) {
    return fabsf(rate_bpm - own_bpm) <= bp_maxf(RATE_TOLERANCE * own_bpm, bpm);
}

static bool agree(float rate_bpm, float own_bpm) { return within(rate_bpm, own_bpm, RATE_TOLERANCE_BPM); }

/* The PPG's own rate where it has one and `rate_bpm` differs from it; otherwise NaN. */
static float contradicting_rate(float rate_bpm, const bp_own_rate *own) {
    const bool beats_agree = agree(rate_bpm, own->beats.rate_bpm);
    if (own->fixed.likeness > bp_maxf(RHYTHM_HAS_PERIOD, own->beats.likeness - RATE_PERIOD_MARGIN)) {
        const bool premature = beats_agree && own->beats.likeness > own->fixed.likeness - RATE_BEATS_MARGIN;
        return premature || agree(rate_bpm, own->fixed.rate_bpm) ? NAN : own->fixed.rate_bpm;
    }
    const bool has_more_beats = !beats_agree && rate_bpm > own->beats.rate_bpm;
    return own->beats.likeness > RATE_HAS_BEATS && has_more_beats ? own->beats.rate_bpm : NAN;
}

bp_measured bp_checked_pressures(const float *wave, int samples, const bp_own_rate *own, bool map_by_formula,
                                 bp_beats *beats) {
    if (!bp_all_valid(wave, samples)) return nothing;
    bp_measured measured = measure(wave, samples, BEAT_REFRACTORY_S, map_by_formula, beats);
    const float own_bpm = contradicting_rate(measured.hr, own);
    if (isnan(measured.hr) || isnan(own_bpm)) return measured;

    const float most_of_period_s = bp_minf(RATE_REFRACTORY_PERIODS * 60 / own_bpm, RATE_LONGEST_REFRACTORY_S);
    measured = measure(wave, samples, bp_maxf(most_of_period_s, BEAT_REFRACTORY_S), map_by_formula, beats);
    measured.rate_mismatch = !within(measured.hr, own_bpm, RATE_REFUSAL_BPM);
    return measured;
}
