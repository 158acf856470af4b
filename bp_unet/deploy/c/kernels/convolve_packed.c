/* A convolution or matrix product in integer arithmetic: 8-bit weights and 16-bit activations.
 *
 * A packed tensor is two floats, its unit and a bound on its magnitude, and then 16-bit counts of that unit as
 * [steps][channels], with BP_MARGIN zeros on either side. So the inputs of one step lie in a row, padding
 * included, and a Cortex-M4 multiplies and adds two of them in one instruction.
 *
 * The unit is chosen anew on each call, from the most that the layer could make of an input of that size.
 * No signal can overflow it, and no calibration data is needed. Export has checked that the sums fit in 32
 * bits. A tensor that is not finite has a unit that is not finite, and so has all that follows from it.
 */
#if defined(__ARM_FEATURE_SIMD32) && (defined(__clang__) || __GNUC__ >= 10)
#include <arm_acle.h>
#define BP_HAS_SMLAD
#endif

#define BP_UNIT 0
#define BP_PEAK 1
#define BP_HEADER_FLOATS 2
#define BP_FULL_SCALE 32000.0f /* under 32767 by more than any rounding */
#define BP_LEAST_PEAK 1e-20f   /* so that a tensor of zeros has a unit too */
#define BP_PAIRS 8             /* of inputs in each turn of the inner loop */

/* A cast cuts toward zero. To round with one, a value is shifted to be positive, and by a half. */
#define BP_SHIFT 32768
#define BP_ROUNDING (BP_SHIFT + 0.5f)

/* Counts and floats take turns in the same scratch memory, and the compiler must know it. */
#ifdef __GNUC__
typedef int16_t __attribute__((may_alias)) bp_count;
typedef int32_t __attribute__((may_alias, aligned(2))) bp_count_pair;
#else
typedef int16_t bp_count;
#endif

typedef struct {
    int channels, steps; /* of the output; channels is a multiple of BP_BLOCK */
    int inputs;          /* in the row of one step; a multiple of 2 * BP_PAIRS */
    int lead, hop;       /* the first row starts `lead` counts before the input, and each next one `hop` on */
    int relu;
    float gain, offset;          /* no output is larger than gain times the input's peak, plus offset */
    float scale_unit, bias_unit; /* of bp_packed_channel */
} bp_packed_convolution;

typedef struct {
    int16_t scale, bias;
} bp_packed_channel;

BP_INLINE bp_count *bp_counts(float *packed) {
    return (bp_count *)(packed + BP_HEADER_FLOATS) + BP_MARGIN;
}

BP_INLINE bp_count bp_to_count(float value, const float *packed) {
    const float counts = value / packed[BP_UNIT];
    return (bp_count)(fabsf(counts) < 32767.0f ? (int32_t)(counts + BP_ROUNDING) - BP_SHIFT : 0);
}

/* Sets up a tensor of `length` counts whose magnitudes will be at most `peak`. */
static void bp_begin_packed(float *packed, int length, float peak) {
    bp_count *counts = bp_counts(packed);
    packed[BP_PEAK] = peak;
    packed[BP_UNIT] = (peak + BP_LEAST_PEAK) / BP_FULL_SCALE;
    for (int at = 0; at < BP_MARGIN; at++) {
        counts[-1 - at] = counts[length + at] = 0;
    }
}

BP_INLINE int32_t bp_add_two_products(const bp_count *a, const bp_count *b, int32_t sum) {
#ifdef BP_HAS_SMLAD
    return __smlad(*(const bp_count_pair *)a, *(const bp_count_pair *)b, sum);
#else
    return sum + a[0] * b[0] + a[1] * b[1];
#endif
}

/* The sums of one block of channels over two rows. `weights` are [inputs / 2][BP_BLOCK][2].
 * It needs every register, so it is kept apart from its caller. */
BP_NOT_INLINE void bp_sum_two_rows(const bp_count *weights, const bp_count *row, const bp_count *next_row,
                                   const bp_count *row_end, int32_t result[2][BP_BLOCK]) {
    int32_t sums[2][BP_BLOCK] = {{0}};
    do {
        BP_UNROLL
        for (int pair = 0; pair < BP_PAIRS; pair++, row += 2, next_row += 2) {
            BP_UNROLL
            for (int channel = 0; channel < BP_BLOCK; channel++, weights += 2) {
                sums[0][channel] = bp_add_two_products(weights, row, sums[0][channel]);
                sums[1][channel] = bp_add_two_products(weights, next_row, sums[1][channel]);
            }
        }
    } while (row != row_end);
    BP_UNROLL
    for (int channel = 0; channel < BP_BLOCK; channel++) {
        result[0][channel] = sums[0][channel];
        result[1][channel] = sums[1][channel];
    }
}

/* Writes one step of one block. The result has every bit that the magnitude of one of its counts has. */
BP_INLINE int32_t bp_write_step(const int32_t sums[BP_BLOCK], const bp_channel in_counts[BP_BLOCK],
                                int relu, bp_count *output) {
    int32_t magnitude_bits = 0;
    BP_UNROLL
    for (int channel = 0; channel < BP_BLOCK; channel++) {
        const bp_channel own = in_counts[channel];
        int32_t count = (int32_t)bp_multiply_add(own.scale, (float)sums[channel], own.bias) - BP_SHIFT;
        count = relu && count < 0 ? 0 : count;
        magnitude_bits |= count < 0 ? ~count : count;
        output[channel] = (bp_count)count;
    }
    return magnitude_bits;
}

/* Writes one block of channels for every step. No magnitude that it writes exceeds its result. */
BP_INLINE int32_t bp_convolve_block(const bp_packed_convolution layer, int relu, const bp_count *weights,
                                    const bp_channel in_counts[BP_BLOCK], const bp_count *input,
                                    bp_count *output) {
    int32_t sums[2][BP_BLOCK], magnitude_bits = 0;
    for (int step = 0; step < layer.steps; step += 2) {
        const int next = step + 1 < layer.steps ? step + 1 : step; /* past the end: do one twice */
        const bp_count *row = input + step * layer.hop;
        bp_sum_two_rows(weights, row, input + next * layer.hop, row + layer.inputs, sums);
        magnitude_bits |= bp_write_step(sums[0], in_counts, relu, output + step * layer.channels);
        magnitude_bits |= bp_write_step(sums[1], in_counts, relu, output + next * layer.channels);
    }
    return magnitude_bits + 1;
}

/* `weights` are [blocks][inputs / 2][BP_BLOCK][2]. `work` holds one block of them, widened to 16 bits. */
static void bp_convolve_packed(const bp_packed_convolution *layer, const int8_t *weights,
                               const bp_packed_channel *channels, float *input, float *output, float *work) {
    const int length = layer->steps * layer->channels, block_weights = layer->inputs * BP_BLOCK;
    const bp_count *const first_row = bp_counts(input) - layer->lead;
    bp_count *const widened = (bp_count *)work;
    int32_t peak = 0;

    bp_begin_packed(output, length, layer->gain * input[BP_PEAK] + layer->offset);
    if (!isfinite(output[BP_UNIT])) {
        for (int at = 0; at < length; at++) {
            bp_counts(output)[at] = 0;
        }
        return;
    }
    for (int first = 0; first < layer->channels; first += BP_BLOCK, weights += block_weights) {
        bp_channel in_counts[BP_BLOCK];
        bp_count *const block = bp_counts(output) + first;
        int32_t block_peak;
        for (int channel = 0; channel < BP_BLOCK; channel++) {
            const bp_packed_channel own = channels[first + channel];
            in_counts[channel].scale = own.scale * layer->scale_unit * input[BP_UNIT] / output[BP_UNIT];
            in_counts[channel].bias = own.bias * layer->bias_unit / output[BP_UNIT] + BP_ROUNDING;
        }
        for (int at = 0; at < block_weights; at += 2 * BP_BLOCK) {
            BP_UNROLL
            for (int channel = 0; channel < BP_BLOCK; channel++) {
                widened[at + 2 * channel] = weights[at + 2 * channel];
                widened[at + 2 * channel + 1] = weights[at + 2 * channel + 1];
            }
        }
        /* Two copies of the loop, so that neither asks about the ReLU at each value. */
        if (layer->relu) {
            block_peak = bp_convolve_block(*layer, 1, widened, in_counts, first_row, block);
        } else {
            block_peak = bp_convolve_block(*layer, 0, widened, in_counts, first_row, block);
        }
        peak = block_peak > peak ? block_peak : peak;
    }
    output[BP_PEAK] = (float)peak * output[BP_UNIT];
}
