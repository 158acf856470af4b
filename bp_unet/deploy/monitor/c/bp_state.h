/* The layout of bp_monitor and bp_workspace. It is here so that firmware can allocate them; it is private. */
#ifndef BP_STATE_H
#define BP_STATE_H

#include <stdbool.h>
#include <stdint.h>

#include "bp_model.h"

/* How long after its time a cuff reading may be added. Each further 7 s costs one bp_seen of RAM. */
#ifndef BP_LATE_S
#define BP_LATE_S (BP_NET_SPLITS ? 60 : 0)
#endif
#define BP_WAITING_READINGS 8

#define BP_CHANNELS (1 + BP_NET_ECG)
/* An older calibrated graph cannot be split, so its features are the PPG itself and few can be kept. */
#define BP_NET_SPLITS (BP_NET_FEATURES < BP_NET_SAMPLES)
#define BP_SEEN_WINDOWS (BP_NET_SPLITS ? (BP_LATE_S + BP_REACH_S) / BP_LEAST_HOP_S + 1 : 2)
#define BP_SEEN_VALUES (BP_NET_READINGS ? BP_NET_FEATURES : 2)
#define BP_ANCHORS (BP_NET_READINGS ? BP_NET_READINGS : 1)

/* The latest signal, at the sensor's rate or the model's, whichever is lower. */
typedef struct {
    uint64_t step;  /* samples kept for each sample of the sensor; like `phase`, in units of 2^-32 */
    uint32_t phase; /* how far the newest sample of the sensor lies after the kept sample before it */
    int next;       /* where in `samples` the next goes */
    int kept;       /* how many belong to this block; negative until the first is complete */
    bool started;
    float samples[BP_CHANNELS][BP_LONGEST_FRAME];
    /* For a fast sensor: the samples still being summed, as differences from `base`. */
    float base[BP_CHANNELS], sum[BP_CHANNELS][BP_SINC_TAPS], weight[BP_SINC_TAPS];
} bp_history;

/* Enough of the acceleration to give its variance. */
typedef struct {
    float count, sum[3], squares;
} bp_movement;

/* Where windows start and end, in samples of the sensor. */
typedef struct {
    uint32_t frame, hop, tail, shortest, long_gap;
    uint64_t now;    /* samples so far */
    uint64_t cursor; /* where the next window starts */
    uint64_t since;  /* where the current block or gap started */
    uint32_t held;   /* valid samples up to now that are in no window yet */
    bool in_block;
} bp_cutter;

typedef struct {
    double time_s;
    float sbp, dbp, map; /* `map` is NaN unless the cuff measured it */
} bp_reading;

/* What the model saw in a usable window: a calibrated network's features, or a plain one's SBP and DBP. */
typedef struct {
    double start_s, end_s;
    float values[BP_SEEN_VALUES];
} bp_seen;

/* Each list is in order of time. */
typedef struct {
    bp_reading waiting[BP_WAITING_READINGS];
    bp_seen seen[BP_SEEN_WINDOWS];
    bp_reading anchors[BP_ANCHORS]; /* the newest readings that have been paired with PPG */
    float anchor_values[BP_ANCHORS][BP_SEEN_VALUES];
    int waiting_count, seen_count, anchor_count;
    uint32_t used;
} bp_pairing;

typedef struct {
    uint32_t seal; /* a checksum of all that follows */
    double fs_hz;
    float sign;
    float person[BP_NET_PERSON ? BP_NET_PERSON : 1];
    bp_cutter cutter;
    bp_movement in_window, in_overhang, after_frame; /* of the next window */
    bp_pairing pairing;
    bp_history history;
} bp_monitor;

/* Room to find the beats of one wave. */
typedef struct {
    float rise[BP_LONGEST_FRAME];
    uint16_t candidate[BP_LONGEST_FRAME / 2];
    int count;
    int foot[BP_MOST_BEATS];       /* in samples */
    float upstroke[BP_MOST_BEATS]; /* to a fraction of a sample */
} bp_beats;

/* Room to judge one frame of PPG. */
typedef struct {
    int samples; /* of each slope */
    float raw_slope[BP_LONGEST_SLOPE], slope[BP_LONGEST_SLOPE], derived[BP_LONGEST_SLOPE];
    float lagged[BP_MOST_LAGS];
    bp_beats beats;
} bp_analysis;

/* Room for the model's own PPG filter, if it has one. */
typedef union {
    float floats[BP_FILTER_FLOATS];
    double doubles[BP_FILTER_FLOATS / 2];
} bp_filter_room;

/* One frame of PPG at the model's rate, and the room that the monitor's own steps take turns in. */
typedef struct {
    float ppg[BP_LONGEST_FRAME];
    union {
        float padded[BP_LONGEST_FRAME + BP_SINC_TAPS];
        bp_analysis analysis;
        bp_filter_room filter;
    } room;
} bp_own_work;

typedef struct {
    /* The network finds its PPG at the start of its scratch, and leaves its wave there. */
    union {
        bp_own_work own;
        float network[BP_NET_SCRATCH_FLOATS];
    } shared;
    float ecg[BP_NET_ECG ? BP_LONGEST_FRAME : 1];
#if BP_NET_SAMPLES < BP_FRAME_SAMPLES
    float kept_ppg[BP_LONGEST_FRAME], wave[BP_LONGEST_FRAME]; /* the network runs several times a frame */
#endif
} bp_workspace;

#endif
