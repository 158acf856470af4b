/* What the kernels share. */
#include <math.h>
#include <stddef.h>
#include <stdint.h>

/* A block of sums stays in registers only if the short loops over it are inlined and unrolled. */
#if defined(__GNUC__) && __GNUC__ >= 8 || defined(__clang__) && __clang_major__ >= 14
#define BP_INLINE static inline __attribute__((always_inline, unused))
#define BP_NOT_INLINE static __attribute__((noinline))
#define BP_UNROLL _Pragma("GCC unroll 16")
#else
#define BP_INLINE static inline
#define BP_NOT_INLINE static
#define BP_UNROLL
#endif

/* Output channels that are computed together. Their weights are stored side by side. */
#define BP_BLOCK 4

/* An output channel is `scale` times the weighted sum of the inputs, plus `bias`. */
typedef struct {
    float scale, bias;
} bp_channel;

BP_INLINE float bp_multiply_add(float a, float b, float sum) {
#if defined(__FP_FAST_FMAF) || defined(__ARM_FEATURE_FMA)
    return fmaf(a, b, sum);
#else
    return a * b + sum;
#endif
}

BP_INLINE float bp_weight(const void *weights, int eight_bit, int at) {
    return eight_bit ? (float)((const int8_t *)weights)[at] : ((const float *)weights)[at];
}

/* Lambert's continued fraction, cut after nine terms. It is within 1e-5 of tanh, at a quarter of the cost. */
BP_INLINE float bp_tanh(float x) {
    const float square = x * x;
    float above, below;
    if (square > 39.0f) {
        return x > 0 ? 1.0f : -1.0f;
    }
    above = bp_multiply_add(square + 990.0f, square, 135135.0f);
    above = bp_multiply_add(above, square, 4729725.0f);
    above = bp_multiply_add(above, square, 34459425.0f);
    below = bp_multiply_add(45.0f, square, 13860.0f);
    below = bp_multiply_add(below, square, 945945.0f);
    below = bp_multiply_add(below, square, 16216200.0f);
    below = bp_multiply_add(below, square, 34459425.0f);
    return x * above / below;
}
