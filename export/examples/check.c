/* Checks a port against a bundle's known answers, and leaves its outputs for `sso-edge parity`.
 *
 *   sso-edge export --size 320x240 --ppd 60 --target c --bundle bundle
 *   cd bundle && cc -O3 -I. path/to/check.c model.c -lm -o check && ./check
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cases.h"
#include "model.h"

#define PIXELS (SSO_EDGE_WIDTH * SSO_EDGE_HEIGHT * SSO_EDGE_CHANNELS)

#ifndef SSO_EDGE_FRAMES /* A case for a model of video has several. */
#define SSO_EDGE_FRAMES 1
#endif
#ifdef SSO_EDGE_STATE_FLOATS
static float state[SSO_EDGE_STATE_FLOATS], next_state[SSO_EDGE_STATE_FLOATS];
#define OTHERS(out) state, out, out + 1, next_state, work
#else
#define OTHERS(out) out, out + 1, work
#endif

static sso_edge_pixel in[SSO_EDGE_FRAMES][SSO_EDGE_IMAGES * PIXELS];
static float out[SSO_EDGE_FRAMES][SSO_EDGE_OUT_FLOATS], expected[SSO_EDGE_FRAMES][SSO_EDGE_OUT_FLOATS];
static float work[SSO_EDGE_WORK_FLOATS];

static void transfer(int number, const char *suffix, const char *mode, void *data, size_t bytes) {
    char path[32];
    snprintf(path, sizeof path, "cases/%02d.%s", number, suffix);
    FILE *file = fopen(path, mode);
    if (!file || !(*mode == 'r' ? fread(data, bytes, 1, file) : fwrite(data, bytes, 1, file)) || fclose(file)) {
        fprintf(stderr, "cannot %s %s\n", *mode == 'r' ? "read" : "write", path);
        exit(2);
    }
}

static int agrees(const float *found, const float *wanted) {
    float peak = 0;
    for (int i = 1; i < SSO_EDGE_OUT_FLOATS; i++) peak = fmaxf(peak, wanted[i]);
    int ok = 1;
    for (int i = 0; i < SSO_EDGE_OUT_FLOATS; i++) /* NaN fails this comparison, as it should. */
        ok &= fabsf(found[i] - wanted[i]) <= SSO_EDGE_RELATIVE * (i ? peak : wanted[0]) + SSO_EDGE_ABSOLUTE;
    return ok;
}

int main(void) {
    int failures = 0;
    for (int number = 0; number < SSO_EDGE_CASES; number++) {
        transfer(number, "in", "rb", in, sizeof in);
        transfer(number, "expected", "rb", expected, sizeof expected);
        int ok = 1;
        float worst = 0;
        for (int frame = 0; frame < SSO_EDGE_FRAMES; frame++) {
#ifdef SSO_EDGE_STATE_FLOATS
            if (frame) memcpy(state, next_state, sizeof state);
            else memset(state, 0, sizeof state);
#endif
#if SSO_EDGE_IMAGES == 2
            sso_edge_run(in[frame], in[frame] + PIXELS, OTHERS(out[frame]));
#else
            sso_edge_run(in[frame], OTHERS(out[frame]));
#endif
            ok &= agrees(out[frame], expected[frame]);
            worst = fmaxf(worst, out[frame][0]);
        }
        transfer(number, "out", "wb", out, sizeof out);
        printf("%-24s %12.4f JND  %s\n", sso_edge_case_names[number], worst, ok ? "ok" : "FAIL");
        failures += !ok;
    }
    return failures > 0;
}
