/* A piecewise quartic. Its first and last pieces reach to infinity. */
typedef struct {
    long buckets;
    double buckets_per_unit;
    long *first_piece;    /* of each bucket of equal width, and one more */
    double *knots;        /* where each piece starts */
    double *coefficients; /* five a piece, rising powers of x - knot */
} Curve;

static inline double evaluate(const Curve *curve, double x, double *slope) {
    long bucket = clamp(x * curve->buckets_per_unit, 0, curve->buckets - 1);
    long low = curve->first_piece[bucket], high = curve->first_piece[bucket + 1];
    while (low < high) {
        long middle = (low + high + 1) / 2;
        if (curve->knots[middle] <= x) low = middle;
        else high = middle - 1;
    }
    const double *c = curve->coefficients + 5 * low, s = x - curve->knots[low];
    *slope = c[1] + s * (2 * c[2] + s * (3 * c[3] + s * 4 * c[4]));
    return c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * c[4])));
}
