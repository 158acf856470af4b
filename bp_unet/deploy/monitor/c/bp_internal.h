/* What the monitor's files offer each other. Each file names the Python module whose steps it repeats. */
#ifndef BP_INTERNAL_H
#define BP_INTERNAL_H

#include <math.h>
#include <string.h>

#include "bp_monitor.h"
#include "bp_thresholds.h"

#define BP_PI 3.14159265358979f
/* A signal beyond this would overflow its own sums, so it counts as invalid. */
#define BP_LARGEST_VALUE 1e15f

enum { BP_SBP, BP_DBP, BP_MAP, BP_PRESSURES };

static inline int bp_min(int a, int b) { return a < b ? a : b; }
static inline int bp_max(int a, int b) { return a > b ? a : b; }
static inline float bp_minf(float a, float b) { return a < b ? a : b; }
static inline float bp_maxf(float a, float b) { return a > b ? a : b; }

/* For x >= 0. Halves go to the even number, as in Python. Unlike lrintf, a constant costs no code. */
static inline int bp_round(float x) {
    const int whole = (int)x;
    const float rest = x - (float)whole;
    return whole + (rest > 0.5f || (rest == 0.5f && whole % 2));
}

static inline float *bp_channel(bp_workspace *workspace, int channel) {
    return channel == 0 ? workspace->shared.own.ppg : workspace->ecg;
}

/* bp_arrays.c */
uint64_t bp_nearest(double x); /* for x >= 0, as bp_round */
uint32_t bp_ceiling(double x);
float bp_sum(const float *x, int count);
float bp_dot(const float *a, const float *b, int count);
float bp_lowest(const float *x, int count);
float bp_highest(const float *x, int count);
float bp_deviation(const float *x, int count);
void bp_subtract_mean(float *x, int count);
void bp_sort(float *x, int count);
float bp_median(float *x, int count); /* sorts x; of two middle values, the higher */
bool bp_all_valid(const float *x, int count);
int bp_mirrored(int index, int count); /* reflects an index about the first and the last */

/* bp_cutter.c. A window and its frame, in samples of the sensor. */
typedef struct {
    uint64_t start, length;
    uint32_t frame_length, lead; /* the frame starts `lead` before the window */
    bool ends_block;
    bp_movement movement;
} bp_window;

void bp_cutter_init(bp_cutter *cutter, double fs_hz);
void bp_cutter_add(bp_monitor *monitor, const bp_output *output, const float *values, const float *acc);
void bp_cutter_add_gap(bp_monitor *monitor, const bp_output *output, uint64_t samples);
void bp_cutter_close(bp_monitor *monitor, const bp_output *output);

/* bp_history.c */
void bp_history_init(bp_history *history, double fs_hz);
void bp_history_start_block(bp_history *history);
void bp_history_add(bp_history *history, const float *values);
void bp_history_end_block(bp_history *history);
void bp_history_read(const bp_history *history, double fs_hz, uint32_t back, const bp_window *window,
                     int samples, bp_workspace *workspace);

/* bp_slope.c */
#define BP_SLOPE_FS_HZ (BP_NET_FS_HZ / BP_THINNING)

typedef struct {
    float skew, sharpness, detail, asymmetry, repeats, overtones, smoothness, sine_likeness;
    float burst, lowest_level, hiss;
} bp_shape;

void bp_take_slope(const float *ppg, int samples, bp_analysis *analysis);
int bp_autocorrelate(bp_analysis *analysis); /* fills `lagged`, and gives the number of lags */
int bp_first_period_lag(const float *lagged, int lags);
float bp_sharpness(bp_analysis *analysis);
bp_shape bp_measure_shape(bp_analysis *analysis);
int bp_running_power(const float *x, int samples, float seconds, float *out); /* gives the length of `out` */

/* bp_rhythm.c. Both need bp_take_slope first. */
typedef struct {
    float rate_bpm, likeness;
} bp_rhythm;

bp_rhythm bp_fixed_rhythm(bp_analysis *analysis);
bp_rhythm bp_beat_rhythm(const float *ppg, int samples, bp_analysis *analysis);
bp_rhythm bp_cycle_rhythm(const float *ppg, int samples, bp_analysis *analysis);

/* bp_faults.c and bp_quality.c */
bp_reason bp_sensor_fault(const float *ppg, int samples, bp_analysis *analysis);
bp_reason bp_ppg_reason(const float *ppg, int samples, float moved_g, bp_analysis *analysis);

/* bp_motion.c */
void bp_movement_add(bp_movement *movement, const float *acc);
bp_movement bp_movement_joined(bp_movement a, bp_movement b);
float bp_movement_g(const bp_movement *movement);
bool bp_may_be_swing(const bp_shape *shape);
bool bp_is_swing(const bp_shape *shape, bp_rhythm rhythm, float moved_g);

/* bp_beats.c */
void bp_find_beats(const float *wave, int samples, float refractory_s, bp_beats *beats);

/* bp_pressure.c */
typedef struct {
    float pressures[BP_PRESSURES], hr;
    bool rate_mismatch;
} bp_measured;

typedef struct {
    bp_rhythm fixed, beats;
} bp_own_rate;

bp_own_rate bp_measure_own_rate(const float *ppg, int samples, bp_analysis *analysis);
bp_measured bp_checked_pressures(const float *wave, int samples, const bp_own_rate *own, bool map_by_formula,
                                 bp_beats *beats);

/* bp_filter.c: the model's own PPG filter, in place. */
void bp_filter(float *ppg, int samples, bp_filter_room *room);

/* bp_fill.c */
void bp_fill_out(bp_workspace *workspace, int samples);

/* bp_cover.c. A bp_network replaces the window of PPG at the start of the workspace by its wave. */
typedef void bp_network(void *context, const float *ecg, float *scratch);

float *bp_cover(bp_network *network, void *context, int samples, bp_workspace *workspace,
                bp_history *history);

/* bp_window.c. A frame in the workspace, in samples at the model's rate. */
typedef struct {
    bp_workspace *workspace;
    const bp_window *window;
    int samples;
    int first, scored; /* where the window starts within it, and its length */
    bp_own_rate own_rate;
    bool without_wave;
    float *wave; /* over the window, once the network has drawn it */
} bp_frame;

void bp_give_estimate(bp_monitor *monitor, const bp_output *output, const bp_window *window);
void bp_give_gap(bp_monitor *monitor, const bp_output *output, uint64_t start, uint64_t length);
void bp_restore_frame(const bp_monitor *monitor, const bp_frame *frame);
bp_reason bp_refusal(const bp_measured *measured);

/* bp_calibration.c */
bp_measured bp_calibrated_estimate(bp_monitor *monitor, bp_frame *frame, double start_s, double end_s);

/* bp_pairing.c */
void bp_pairing_see(bp_pairing *pairing, double start_s, double end_s, const float *values);
bool bp_pairing_is_due(const bp_pairing *pairing, double end_s);
void bp_pairing_settle(bp_pairing *pairing, double end_s);
bp_status bp_pairing_add(bp_pairing *pairing, bp_reading reading, double unseen_from_s);

/* bp_doubt.c: fills in the intervals and p_low. */
void bp_assess_doubt(bp_estimate *estimate, const bp_pairing *pairing);

#endif
