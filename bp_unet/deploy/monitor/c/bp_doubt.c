/* How far to trust an estimate: its 90 % intervals, and the probability that the pressure is low.
 * As bp_unet/inference/doubt.py. A number that the model does not store is NaN, and so is what follows from
 * it.
 */
#include "bp_internal.h"

typedef struct {
    int ages;
    float log_age[DOUBT_MOST_AGES]; /* log(1 + seconds since the reading) */
    float half_width[DOUBT_MOST_AGES][BP_PRESSURES];
    float centre[BP_PRESSURES]; /* the naive answer where there is no reading */
    float moved_unit, moved_power[BP_PRESSURES];
    float low_weights[3];
} doubt_table;

static const doubt_table uncalibrated = DOUBT_UNCALIBRATED;
static const doubt_table calibrated = DOUBT_CALIBRATED;

/* Interpolated in log age, and level beyond the ends. */
static float stored_half_width(const doubt_table *table, int pressure, float log_age) {
    for (int next = 1; next < table->ages; next++) {
        if (log_age >= table->log_age[next]) continue;
        const float from = table->half_width[next - 1][pressure], to = table->half_width[next][pressure];
        const float past = log_age - table->log_age[next - 1];
        if (past <= 0) return from;
        return from + (to - from) * past / (table->log_age[next] - table->log_age[next - 1]);
    }
    return table->half_width[table->ages - 1][pressure];
}

void bp_assess_doubt(bp_estimate *estimate, const bp_pairing *pairing) {
    const doubt_table *table = pairing->anchor_count ? &calibrated : &uncalibrated;
    float naive[BP_PRESSURES], log_age = 0;
    memcpy(naive, table->centre, sizeof naive);
    if (pairing->anchor_count) {
        const bp_reading *newest = &pairing->anchors[pairing->anchor_count - 1];
        naive[BP_SBP] = newest->sbp;
        naive[BP_DBP] = newest->dbp;
        naive[BP_MAP] = isnan(newest->map) ? (newest->sbp + 2 * newest->dbp) / 3 : newest->map;
        log_age = logf(1 + estimate->calibration_age_s);
    }

    const float pressures[BP_PRESSURES] = {estimate->sbp, estimate->dbp, estimate->map};
    float moved = 0, half[BP_PRESSURES];
    for (int i = 0; i < BP_PRESSURES; i++) moved += fabsf(pressures[i] - naive[i]) / BP_PRESSURES;
    const float log_widening = isnan(table->moved_unit) ? 0 : logf(1 + moved / table->moved_unit);
    for (int i = 0; i < BP_PRESSURES; i++) {
        half[i] = stored_half_width(table, i, log_age) * expf(table->moved_power[i] * log_widening);
    }
    estimate->sbp_low = estimate->sbp - half[BP_SBP];
    estimate->sbp_high = estimate->sbp + half[BP_SBP];
    estimate->dbp_low = estimate->dbp - half[BP_DBP];
    estimate->dbp_high = estimate->dbp + half[BP_DBP];
    estimate->map_low = estimate->map - half[BP_MAP];
    estimate->map_high = estimate->map + half[BP_MAP];

    const float under_limit = (DOUBT_LOW_MAP_MMHG - estimate->map) / half[BP_MAP];
    const float under_naive = (naive[BP_MAP] - estimate->map) / half[BP_MAP];
    const float terms[3] = {1, under_limit, under_naive};
    estimate->p_low = 1 / (1 + expf(-bp_dot(terms, table->low_weights, 3)));
}
