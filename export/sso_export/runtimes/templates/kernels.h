#include <math.h>
#include <stddef.h>
#include <string.h>

#if defined(__FAST_MATH__)
#error "-ffast-math lets the compiler undo the arithmetic that keeps float32 accurate"
#endif

/* out[g] = a[g] b[g], with a[g] of m by k and b[g] of k by n. Strips of b stay in the cache. */
static inline void multiply(size_t groups, size_t m, size_t k, size_t n, const float *restrict a,
                            const float *restrict b, float *restrict out) {
    for (size_t g = 0; g < groups; g++, a += m * k, b += k * n, out += m * n)
        for (size_t left = 0; left < n; left += 512)
            for (size_t i = 0; i < m; i++) {
                const size_t width = n - left < 512 ? n - left : 512;
                const float *w = a + i * k;
                float *restrict row = out + i * n + left;
                memset(row, 0, width * sizeof *row);
                for (size_t p = 0; p < k / 4 * 4; p += 4) {
                    const float *in = b + p * n + left;
                    for (size_t j = 0; j < width; j++)
                        row[j] += (w[p] * in[j] + w[p + 1] * in[n + j]) +
                                  (w[p + 2] * in[2 * n + j] + w[p + 3] * in[3 * n + j]);
                }
                for (size_t p = k / 4 * 4; p < k; p++)
                    for (size_t j = 0; j < width; j++) row[j] += w[p] * b[p * n + left + j];
            }
}

static inline void transpose(size_t rows, size_t columns, const float *in, float *out) {
    for (size_t top = 0; top < rows; top += 16)
        for (size_t j = 0; j < columns; j++)
            for (size_t i = top; i < top + 16 && i < rows; i++) out[j * rows + i] = in[i * columns + j];
}

static inline void copy(size_t rows, size_t columns, const float *in, size_t in_width, float *out,
                        size_t out_width) {
    for (size_t i = 0; i < rows; i++) memcpy(out + i * out_width, in + i * in_width, columns * sizeof *in);
}

enum reduction { ReduceMin, ReduceMax, ReduceMean };

/* One value for each row. A NaN is passed on. */
static inline void reduce(enum reduction kind, size_t rows, size_t columns, const float *in, float *out) {
    for (size_t i = 0; i < rows; i++, in += columns) {
        float value = in[0];
        for (size_t j = 1; j < columns; j++)
            if (kind == ReduceMean) value += in[j];
            else if (kind == ReduceMin ? in[j] < value : in[j] > value) value = in[j];
            else if (isnan(in[j])) value = in[j];
        out[i] = kind == ReduceMean ? value / (float)columns : value;
    }
}
