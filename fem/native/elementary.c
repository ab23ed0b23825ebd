/* What every kernel may use. The functions named lane_ have no branch and no call, so a loop over
   them is vectorised on any processor and with any C library. */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef double double2 __attribute__((vector_size(16), aligned(8)));
typedef float float2 __attribute__((vector_size(8), aligned(4)));
typedef float float4 __attribute__((vector_size(16), aligned(4)));

/* Unlike fmax and fmin, these are single instructions. */
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double clamp(double x, double low, double high) { return smaller(larger(x, low), high); }

/* exp(x) = scale (1 + rest), where scale is the nearest power of two. */
static inline double exp_parts(double x, double *scale) {
    const double rounder = 0x1.8p52, shifted = clamp(x, -708, 709) * 0x1.71547652b82fep0 + rounder;
    const double whole = shifted - rounder;
    const double r = clamp(x, -708, 709) - whole * 0x1.62e42fee00000p-1 - whole * 0x1.a39ef35793c76p-33;
    uint64_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    bits = (bits + 1023) << 52;
    memcpy(scale, &bits, sizeof bits);
    const double r2 = r * r, r4 = r2 * r2;
    const double low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    const double middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    const double high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    return r + r2 * (low + r4 * (middle + r4 * high));
}

static inline double lane_exp(double x) {
    double scale, rest = exp_parts(x, &scale);
    return scale + scale * rest;
}

static inline double lane_expm1(double x) {
    double scale, rest = exp_parts(x, &scale);
    return (scale - 1) + scale * rest;
}

static inline double lane_tanh(double x) {
    const double grown = lane_expm1(2 * smaller(x, 20));
    return grown / (grown + 2);
}

/* ln(1 + exp(x)) and its slope. Beyond 40 either way, the rest is lost in rounding. */
static inline double softplus(double x) { return x < -40 ? 0 : x > 40 ? x : log1p(exp(x)); }
static inline double logistic(double x) { return x < -40 ? 0 : x > 40 ? 1 : exp(x) / (1 + exp(x)); }
