#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__FAST_MATH__)
#error "-ffast-math lets the compiler undo the arithmetic that keeps float32 accurate"
#endif

/* Hints for GCC and its kin; the arithmetic is the same without them. A kernel is compiled once, and
 * not at each call. On x86-64 it also has a copy for AVX2, which the loader picks where it can run. */
#if defined(SSO_EDGE_PLAIN_C) || !defined(__GNUC__)
#define KERNEL static inline
#elif defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 9 && !defined(__SANITIZE_THREAD__)
#define KERNEL static __attribute__((target_clones("avx2", "default"), unused))
#else
#define KERNEL static __attribute__((noinline, unused))
#endif

/* Single values. These have no branch and no call, so that a loop over them can be vectorised. */

static inline uint32_t bits_of(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static inline float from_bits(uint32_t bits) {
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline float choose(int condition, float if_true, float if_false) {
    const uint32_t mask = 0u - (uint32_t)condition;
    return from_bits((bits_of(if_true) & mask) | (bits_of(if_false) & ~mask));
}

/* The greater of two values. It is NaN if the first is. */
static inline float greater(float first, float second) {
    return choose(first < second, second, first);
}

/* log(2) in two parts. The first is so short that its product with an exponent is exact. */
#define LOG2_HEAD 0.693359375f
#define LOG2_TAIL -2.12194440e-4f

/* logf, to 2 units in the last place. With x = m 2^e and m near 1, log m = 2 atanh((m-1)/(m+1)). */
static inline float logarithm(float x) {
    const int is_subnormal = x < 0x1p-126f;
    const uint32_t root_half = 0x3f3504f3u;
    const uint32_t bits = bits_of(x * choose(is_subnormal, 0x1p23f, 1)) + (0x3f800000u - root_half);
    const float exponent = (float)(int32_t)(bits >> 23) - choose(is_subnormal, 127 + 23, 127);
    const float excess = from_bits((bits & 0x007fffffu) + root_half) - 1;
    const float ratio = excess / (excess + 2);
    const float square = ratio * ratio;
    const float series = square * (2.f / 3 + square * (2.f / 5 + square * (2.f / 7 + square * (2.f / 9))));
    const float small_part = exponent * LOG2_TAIL - ratio * (excess - series);
    const float result = exponent * LOG2_HEAD + (excess + small_part);
    return choose(x > 0, choose(x < INFINITY, result, x), choose(x == 0, -INFINITY, NAN));
}

/* expf, to 2 units in the last place. With x = n log 2 + r, exp r comes from its Taylor series. */
static inline float exponential(float x) {
    const float bounded = choose(x > 89, 89, greater(x, -104)); /* Beyond, it is infinite or 0. */
    /* Adding 1.5 2^23 rounds n, and leaves it in the low bits. The 254 is two exponents' bias. */
    const uint32_t biased = (bits_of(bounded * 1.44269504f + 0x1.8p23f) + 254) & 0x1ffu;
    const float n = (float)((int32_t)biased - 254);
    const float r = bounded - n * LOG2_HEAD - n * LOG2_TAIL;
    const float square = r * r;
    const float late_terms = (1.f / 24 + r * (1.f / 120)) + square * (1.f / 720 + r * (1.f / 5040));
    const float series = 1 + (r + square * ((1.f / 2 + r * (1.f / 6)) + square * late_terms));
    /* 2^n is applied in two halves, since it may not fit a float though the result does. */
    return series * from_bits(biased / 2 << 23) * from_bits((biased - biased / 2) << 23);
}

/* Products with constant matrices. */

/* The lines of an image that are multiplied at once. Their sums fit a processor's registers. */
#if defined(__SSE2__) || defined(__ARM_NEON)
#define STRIP {{ strip_lines }}
#else
#define STRIP {{ strip_lines // 2 }}
#endif

/* A batch of matrices [groups, outputs, inputs], without the zeros around their bands. */
struct matrix {
    size_t groups, outputs, inputs;
    bool is_mirrored;      /* The later outputs are the earlier ones reversed, and are not stored. */
    const uint16_t *spans; /* for each output: the first input that it needs, and how many */
    const int32_t *starts; /* for each output: where in `weights` the weight of that first input is */
    size_t weight_step;    /* to the next input's weight. It is over 1 in another's transpose. */
    const float *weights;
};

/* One output of a matrix, for STRIP lines that lie side by side. Inputs are `step` floats apart. */
static inline void multiply_strip(const struct matrix *matrix, size_t group, size_t output,
                                  const float *restrict in, ptrdiff_t step, float *restrict out) {
    if (matrix->is_mirrored && 2 * output >= matrix->outputs) {
        output = matrix->outputs - 1 - output;
        in += (ptrdiff_t)(matrix->inputs - 1) * step;
        step = -step;
    }
    const size_t row = group * matrix->outputs + output;
    const float *weights = matrix->weights + matrix->starts[row];
    const size_t count = matrix->spans[2 * row + 1];
    in += matrix->spans[2 * row] * step;
    float sums[STRIP] = {0};
    for (size_t input = 0; input < count; input++) {
        const float weight = weights[input * matrix->weight_step];
        const float *values = in + (ptrdiff_t)input * step;
#pragma GCC unroll {{ strip_lines }}
        for (size_t line = 0; line < STRIP; line++) sums[line] += weight * values[line];
    }
#pragma GCC unroll {{ strip_lines }}
    for (size_t line = 0; line < STRIP; line++) out[line] = sums[line];
}

/* Applies a matrix down each column of [groups, inputs, columns], for at least STRIP columns. */
KERNEL void multiply_columns(const struct matrix *matrix, size_t columns, const float *in, float *out) {
    for (size_t group = 0; group < matrix->groups; group++) {
        for (size_t next = 0; next < columns; next += STRIP) {
            const size_t left = next + STRIP <= columns ? next : columns - STRIP; /* The last overlaps. */
            for (size_t output = 0; output < matrix->outputs; output++)
                multiply_strip(matrix, group, output, in + left, (ptrdiff_t)columns,
                               out + output * columns + left);
        }
        in += matrix->inputs * columns;
        out += matrix->outputs * columns;
    }
}

/* Applies a matrix along each row of [groups, lines, inputs], or down each column of
 * [groups, inputs, lines]. Each strip is first gathered into `scratch`, of inputs by STRIP floats. */
KERNEL void multiply_gathered(const struct matrix *matrix, size_t lines, bool are_rows,
                              const float *in, float *out, float *restrict scratch) {
    const size_t in_line_step = are_rows ? matrix->inputs : 1;
    const size_t out_line_step = are_rows ? matrix->outputs : 1;
    const size_t value_step = are_rows ? 1 : lines;
    memset(scratch, 0, matrix->inputs * STRIP * sizeof *scratch);
    for (size_t group = 0; group < matrix->groups; group++) {
        for (size_t first = 0; first < lines; first += STRIP) {
            const size_t count = lines - first < STRIP ? lines - first : STRIP;
            for (size_t input = 0; input < matrix->inputs; input++)
                for (size_t line = 0; line < count; line++)
                    scratch[input * STRIP + line] = in[(first + line) * in_line_step + input * value_step];
            for (size_t output = 0; output < matrix->outputs; output++) {
                float sums[STRIP];
                multiply_strip(matrix, group, output, scratch, STRIP, sums);
                for (size_t line = 0; line < count; line++)
                    out[(first + line) * out_line_step + output * value_step] = sums[line];
            }
        }
        in += matrix->inputs * lines;
        out += matrix->outputs * lines;
    }
}

/* Moving values. */

KERNEL void transpose(size_t rows, size_t columns, const float *restrict in, float *restrict out) {
    for (size_t top = 0; top < rows / 8 * 8; top += 8)
        for (size_t column = 0; column < columns; column++)
            for (size_t row = 0; row < 8; row++)
                out[column * rows + top + row] = in[(top + row) * columns + column];
    for (size_t top = rows / 8 * 8; top < rows; top++)
        for (size_t column = 0; column < columns; column++) out[column * rows + top] = in[top * columns + column];
}

KERNEL void copy(size_t rows, size_t columns, const float *in, size_t in_width, float *out,
                 size_t out_width) {
    for (size_t row = 0; row < rows; row++)
        memcpy(out + row * out_width, in + row * in_width, columns * sizeof *in);
}

/* Reductions. */

enum reduction { ReduceMin, ReduceMax, ReduceMean };

/* A whole number that is ordered as the float with these bits is. The function is its own inverse.
 * Unlike floats, whole numbers may be compared in any order, so that a loop can be vectorised. */
static inline uint32_t rank_of(uint32_t bits) { return bits ^ ((0u - (bits >> 31)) >> 1); }

/* The least or the greatest of `length` values that are `step` floats apart. A NaN is passed on. */
static inline float extreme(enum reduction kind, size_t length, size_t step, const float *values) {
    const uint32_t flip = kind == ReduceMin ? 0x7fffffffu : 0x80000000u;
    uint32_t best = 0;
    int has_nan = 0;
    for (size_t i = 0; i < length; i++) {
        const float value = values[i * step];
        const uint32_t rank = rank_of(bits_of(value)) ^ flip;
        best = rank > best ? rank : best;
        has_nan |= value != value;
    }
    return has_nan ? NAN : from_bits(rank_of(best ^ flip));
}

static inline float mean(size_t length, size_t step, const float *values) {
    float sum = 0;
    for (size_t i = 0; i < length; i++) sum += values[i * step];
    return sum / (float)length;
}

/* One value for each of `lines` of `length` values. Steps are in floats. */
KERNEL void reduce(enum reduction kind, size_t lines, size_t length, size_t line_step,
                   size_t value_step, const float *in, float *out) {
    for (size_t line = 0; line < lines; line++) {
        const float *values = in + line * line_step;
        out[line] = kind == ReduceMean ? mean(length, value_step, values) : extreme(kind, length, value_step, values);
    }
}
