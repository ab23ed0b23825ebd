/* What Python hands to the kernel. kernel/__init__.py reads these declarations to lay the
 * structures out, so each member is a long, a double, a pointer or a structure above it. */
#include <math.h>
#include <string.h>

#define FARADAY 96485.33212
#define GAS_CONSTANT 8.314462618
#define ROUNDING 1e-6 /* these four as in equations.py */
#define TRACE 1e-6
#define SPENT_SALT -18.0
#define SPENT_WIDTH 0.25

/* A piecewise quartic. Its first and last pieces reach to infinity. */
typedef struct {
    long buckets;
    double buckets_per_unit;
    long *first_piece;    /* of each bucket of equal width, and one more */
    double *knots;        /* where each piece starts */
    double *coefficients; /* five a piece, rising powers of x - knot */
} Curve;

/* One active material: a particle at each of `points` nodes of the mesh. */
typedef struct {
    long points, shells, bandwidth; /* shells: unknowns along the radius, the surface last */
    long theta_at, flux_at;         /* where theta[shell][point] and j[point] lie in a state */
    long is_linear, is_positive;
    double radius, max_concentration, rate_constant, rate_energy, diffusion_energy;
    double lowest_ocp, highest_ocp; /* over the stoichiometry window */
    double whole_share;             /* the sum of `share`, over all ranks */
    Curve ocp, entropic, kirchhoff; /* kirchhoff: the integral of D_s over theta */
    long *node;
    double *area;  /* of the particles that a point stands for */
    double *share; /* their part of the electrode's capacity */
    double *mass, *stiffness; /* of the unit sphere, by diagonals: [shell][2 bandwidth + 1] */
    double *volume;           /* the mass matrix's row sums */
    double *factors, *potential, *diffusivity, *outflow, *free, *response; /* work space */
    double *by_drop, *by_salt, *sensitivity;
} Material;

/* A matrix with a symmetric profile: row i and column i both start at first[i]. */
typedef struct {
    long size, entries;
    long *first, *offset;
    double *values; /* (i, k) and (k, i) side by side, at 2 (offset[i] + k) */
} Skyline;

/* A matrix as a list of terms, in the order of their assembly. Python sums and solves it. */
typedef struct {
    long count, is_listing; /* listing: note each term's place instead of its value */
    long *places;           /* [term][row, column] */
    double *values;
} Terms;

typedef double (*Helper)(long task, double value);

typedef struct {
    long nodes, cells, cell_nodes, materials, foil_nodes, face_nodes;
    long salt_at, temperature_at, charge_at; /* where each quantity lies in a state */
    long log_salt_at, phi_e_at, phi_s_at, current_at, observed_at;
    long voltage_at, unknowns, control;
    long is_leader; /* of several ranks, the one that adds the load's terms */
    double setpoint;
    double initial_salt, transference, diffusion_energy, conduction_energy, reference_temperature;
    double heat_capacity, cooling, ambient; /* heat_capacity 0: isothermal */
    double foil_exchange, whole_foil_area;
    Curve diffusivity, conductivity;
    long *cell_node;
    long *unknown;     /* [node][phi_s, phi_e, ln c]: the row of the Newton system, or -1 */
    double *stiffness; /* [cell][q][a][b]: weight of point q times grad(v_a).grad(v_b) there */
    long *is_coupled;  /* [cell][a][b], for sparse.c: on a rectangle, most pairs of nodes are not */
    double *efficiency, *sigma; /* of each cell */
    double *pore_volume;        /* of each node */
    double *source;             /* of each unknown; zero outside verification */
    long *foil_node, *face_node; /* face: where the negative electrode meets the separator */
    double *foil_area;
    Material *material;
    Skyline skyline; /* the Jacobian of skyline.c, */
    Terms terms;     /* or that of sparse.c */
    Helper *helper;
    double *update, *properties, *totals; /* work space */
    long iterations;
} Cell;

enum { SOLID, IONIC, SALT };
enum { CURRENT_CONTROL, VOLTAGE_CONTROL, POWER_CONTROL, CONDUCTANCE_CONTROL };

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double clamp(double x, double low, double high) {
    return x > low ? (x < high ? x : high) : low;
}

static inline double thermal_voltage(double temperature) {
    return GAS_CONSTANT * temperature / FARADAY;
}

static inline double arrhenius(const Cell *cell, double energy, double temperature) {
    return exp(energy / GAS_CONSTANT * (1 / cell->reference_temperature - 1 / temperature));
}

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
