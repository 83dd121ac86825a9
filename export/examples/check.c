/* Checks a port against a bundle's known answers, and leaves its outputs for `sso-edge parity`.
 *
 *   sso-edge export --size 320x240 --ppd 60 --target c --bundle bundle
 *   cd bundle && cc -O3 -I. path/to/check.c model.c -lm -o check && ./check
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "cases.h"
#include "model.h"

#define PIXELS (SSO_EDGE_WIDTH * SSO_EDGE_HEIGHT * SSO_EDGE_CHANNELS)

static sso_edge_pixel in[SSO_EDGE_IMAGES * PIXELS];
static float out[SSO_EDGE_OUT_FLOATS], expected[SSO_EDGE_OUT_FLOATS], work[SSO_EDGE_WORK_FLOATS];

static void transfer(int number, const char *suffix, const char *mode, void *data, size_t bytes) {
    char path[32];
    snprintf(path, sizeof path, "cases/%02d.%s", number, suffix);
    FILE *file = fopen(path, mode);
    if (!file || !(*mode == 'r' ? fread(data, bytes, 1, file) : fwrite(data, bytes, 1, file)) || fclose(file)) {
        fprintf(stderr, "cannot %s %s\n", *mode == 'r' ? "read" : "write", path);
        exit(2);
    }
}

int main(void) {
    int failures = 0;
    for (int number = 0; number < SSO_EDGE_CASES; number++) {
        transfer(number, "in", "rb", in, sizeof in);
        transfer(number, "expected", "rb", expected, sizeof expected);
#if SSO_EDGE_IMAGES == 2
        sso_edge_run(in, in + PIXELS, out, out + 1, work);
#else
        sso_edge_run(in, out, out + 1, work);
#endif
        transfer(number, "out", "wb", out, sizeof out);

        float peak = 0;
        for (int i = 1; i < SSO_EDGE_OUT_FLOATS; i++) peak = fmaxf(peak, expected[i]);
        int ok = 1;
        for (int i = 0; i < SSO_EDGE_OUT_FLOATS; i++) /* NaN fails this comparison, as it should. */
            ok &= fabsf(out[i] - expected[i]) <= SSO_EDGE_RELATIVE * (i ? peak : expected[0]) + SSO_EDGE_ABSOLUTE;
        printf("%-24s %12.4f JND  %s\n", sso_edge_case_names[number], out[0], ok ? "ok" : "FAIL");
        failures += !ok;
    }
    return failures > 0;
}
