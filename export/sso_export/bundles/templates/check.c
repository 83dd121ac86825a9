/* Checks a port against a bundle's known answers, and leaves its outputs for `sso-edge parity`.
 *
 *   sso-edge export --size 320x240 --ppd 60 --target c --bundle bundle
 *   cd bundle && cc -O3 check.c model.c -lm -o check && ./check
 *
 * For a model with a --prefix, cases.h gives it the names that are used here.
 */
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cases.h"
#include "model.h"

#define VALUES_PER_IMAGE (SSO_EDGE_WIDTH * SSO_EDGE_HEIGHT * SSO_EDGE_CHANNELS)

#ifndef SSO_EDGE_FRAMES /* A case for a model of video has several. */
#define SSO_EDGE_FRAMES 1
#endif

/* For each frame of one case: the test image, and then any reference. */
static sso_edge_pixel inputs[SSO_EDGE_FRAMES][SSO_EDGE_IMAGES * VALUES_PER_IMAGE];
/* For each frame of one case: jnd, and then jnd_map. */
static float outputs[SSO_EDGE_FRAMES][SSO_EDGE_OUT_FLOATS];
static float expected[SSO_EDGE_FRAMES][SSO_EDGE_OUT_FLOATS];

static float workspace[SSO_EDGE_WORK_FLOATS];
#ifdef SSO_EDGE_STATE_FLOATS
static float state[SSO_EDGE_STATE_FLOATS];
static float next_state[SSO_EDGE_STATE_FLOATS];
#endif

/* Fills `data` from the file cases/NN.SUFFIX, or exits with status 2. */
static void read_case_file(int number, const char *suffix, void *data, size_t bytes) {
    char path[32];
    snprintf(path, sizeof path, "cases/%02d.%s", number, suffix);
    FILE *file = fopen(path, "rb");
    if (!file || fread(data, bytes, 1, file) != 1 || fclose(file) != 0) {
        fprintf(stderr, "cannot read %s\n", path);
        exit(2);
    }
}

/* Writes `data` to the file cases/NN.SUFFIX, or exits with status 2. */
static void write_case_file(int number, const char *suffix, const void *data, size_t bytes) {
    char path[32];
    snprintf(path, sizeof path, "cases/%02d.%s", number, suffix);
    FILE *file = fopen(path, "wb");
    if (!file || fwrite(data, bytes, 1, file) != 1 || fclose(file) != 0) {
        fprintf(stderr, "cannot write %s\n", path);
        exit(2);
    }
}

/* Runs the model on one frame of `inputs`, and fills that frame of `outputs`. */
static void run_frame(int frame) {
    const sso_edge_pixel *test = inputs[frame];
    float *jnd = outputs[frame];
    float *jnd_map = outputs[frame] + 1;

#ifdef SSO_EDGE_STATE_FLOATS
    if (frame == 0) {
        memset(state, 0, sizeof state); /* Zeros start a clip. */
    } else {
        memcpy(state, next_state, sizeof state);
    }
#endif

#if defined(SSO_EDGE_STATE_FLOATS) && SSO_EDGE_IMAGES == 2
    sso_edge_run(test, test + VALUES_PER_IMAGE, state, jnd, jnd_map, next_state, workspace);
#elif defined(SSO_EDGE_STATE_FLOATS)
    sso_edge_run(test, state, jnd, jnd_map, next_state, workspace);
#elif SSO_EDGE_IMAGES == 2
    sso_edge_run(test, test + VALUES_PER_IMAGE, jnd, jnd_map, workspace);
#else
    sso_edge_run(test, jnd, jnd_map, workspace);
#endif
}

/* Whether a value is within the tolerance for a reading of `scale_jnd`. NaN is not. */
static bool is_close(float actual_jnd, float expected_jnd, float scale_jnd) {
    return fabsf(actual_jnd - expected_jnd) <= SSO_EDGE_RELATIVE * scale_jnd + SSO_EDGE_ABSOLUTE;
}

/* Whether one frame's reading, and every value of its map, agree with those expected. */
static bool frame_agrees(int frame) {
    float map_peak = 0;
    for (int i = 1; i < SSO_EDGE_OUT_FLOATS; i++) {
        map_peak = fmaxf(map_peak, expected[frame][i]);
    }
    for (int i = 1; i < SSO_EDGE_OUT_FLOATS; i++) {
        if (!is_close(outputs[frame][i], expected[frame][i], map_peak)) {
            return false;
        }
    }
    return is_close(outputs[frame][0], expected[frame][0], expected[frame][0]);
}

/* Runs one case, writes its .out file and prints its line. Returns whether it passed. */
static bool check_case(int number) {
    read_case_file(number, "in", inputs, sizeof inputs);
    read_case_file(number, "expected", expected, sizeof expected);
    bool passed = true;
    float worst_jnd = 0;
    for (int frame = 0; frame < SSO_EDGE_FRAMES; frame++) {
        run_frame(frame);
        if (!frame_agrees(frame)) {
            passed = false;
        }
        worst_jnd = fmaxf(worst_jnd, outputs[frame][0]);
    }
    write_case_file(number, "out", outputs, sizeof outputs);
    printf("%-24s %12.4f JND  %s\n", sso_edge_case_names[number], worst_jnd, passed ? "ok" : "FAIL");
    return passed;
}

/* Checks every case. Exits with status 1 if any fails. */
int main(void) {
    int status = 0;
    for (int number = 0; number < SSO_EDGE_CASES; number++) {
        if (!check_case(number)) {
            status = 1;
        }
    }
    return status;
}
