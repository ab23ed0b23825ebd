/* A porous cell with a particle at each node, as Python hands it over. The laws, their numbers and
 * the names of what is observed are generated, and stand before this. */

/* One active material: a particle at each of `points` nodes of the mesh. */
typedef struct {
    long points, shells, bandwidth; /* shells: unknowns along the radius, the surface last */
    long kind, locals;              /* its laws, and the unknowns of a particle's local system */
    long theta_at, local_at;        /* where theta[shell][point] and local[row][point] lie in a state */
    long filled_row;                /* the local unknown that narrows the pores, or -1. Row 0 is j */
    long is_linear, is_tabulated;   /* of the diffusivity */
    MaterialNumbers numbers;
    void *own;                      /* the numbers that only its kind has */
    double *scale, *lowest;         /* of each local unknown */
    double lowest_ocp, highest_ocp; /* beyond them a fit has exploded, where only an overshoot reaches */
    double whole_share;             /* the sum of `share`, over all ranks */
    Curve kirchhoff;                /* the integral of D_s over theta */
    long *node;
    double *area;  /* of the particles that a point stands for */
    double *share; /* their part of the electrode's capacity */
    double *mass, *stiffness; /* of the unit sphere, by diagonals: [shell][2 bandwidth + 1] */
    double *volume;           /* the mass matrix's row sums */
    double *factors, *potential, *diffusivity, *outflow, *free, *response; /* work space */
    double *by_drop, *by_salt, *sensitivity; /* [row][point] */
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

/* A quantity and its slopes in phi_s - phi_e and in ln c. */
enum { VALUE, BY_DROP, BY_SALT, SIDES };

typedef double (*Helper)(long task, double value);

typedef struct {
    long nodes, cells, cell_nodes, materials, foil_nodes, face_nodes;
    long salt_at, temperature_at, charge_at; /* where each quantity lies in a state */
    long log_salt_at, phi_e_at, phi_s_at, current_at, observed_at;
    long voltage_at, unknowns, control;
    long is_leader; /* of several ranks, the one that adds the load's terms */
    double setpoint;
    CellNumbers numbers;
    double whole_foil_area;
    long *cell_node;
    long *unknown;     /* [node][phi_s, phi_e, ln c]: the row of the Newton system, or -1 */
    double *stiffness; /* [cell][q][a][b]: weight of point q times grad(v_a).grad(v_b) there */
    _Bool *is_coupled; /* [cell][a][b], for sparse.c: on a rectangle, most pairs of nodes are not */
    double *porosity, *efficiency, *sigma; /* of each cell, at the start */
    double *pore_volume;        /* of each node */
    double *source;             /* of each unknown; zero outside verification */
    long *foil_node, *face_node; /* face: where the negative electrode meets the separator */
    double *foil_area;
    Material *material;
    Skyline skyline; /* the Jacobian of skyline.c, */
    Terms terms;     /* or that of sparse.c */
    Helper helper;
    double *update, *totals;      /* work space */
    transport_result *transport; /* at each node */
    double (*filled)[SIDES];      /* at each node, if FILLS_PORES, */
    pores_result *pores;          /* and at each node of each cell */
    long iterations;
} Cell;

/* The loops of surface.c. */
typedef struct {
    int (*react)(Cell *cell, Material *m, double weight, const double *history, double tolerance, double *state);
    void (*integrate)(Material *m, double temperature, const double *theta);
    double (*observe)(const Cell *cell, Material *m, const double *state, double *out);
} Kind;
static const Kind kinds[KINDS];

enum { SOLID, IONIC, SALT };
enum { POWER_CONTROL = 2 };

static inline void add_parts(double *out, const double *parts) {
#pragma GCC unroll 32
    for (int k = 0; k < OBSERVED; k++) out[k] += parts[k];
}

/* Deposits narrow the electrodes' pores, but not those of a neighbour that shares a node. */
static inline void find_pores(Cell *cell, const double *state) {
    memset(cell->filled, 0, cell->nodes * sizeof *cell->filled);
    for (const Material *m = cell->material; m < cell->material + cell->materials; m++)
        for (long i = 0; m->filled_row >= 0 && i < m->points; i++) {
            const long at = m->filled_row * m->points + i;
            double *filled = cell->filled[m->node[i]];
            filled[VALUE] += state[m->local_at + at];
            filled[BY_DROP] += m->by_drop[at];
            filled[BY_SALT] += m->by_salt[at];
        }
    for (long e = 0; e < cell->cells; e++) {
        const pores_fixed k = pores_at(cell->porosity[e], cell->efficiency[e]);
        for (long at = e * cell->cell_nodes; at < (e + 1) * cell->cell_nodes; at++)
            cell->pores[at] =
                cell->sigma[e] > 0 ? pores(&k, cell->filled[cell->cell_node[at]][VALUE]) : (pores_result){1, 0};
    }
}

static inline double narrowing(const Cell *cell, long at) { return FILLS_PORES ? cell->pores[at].narrowing : 1; }

static inline void find_transport(Cell *cell, const double *state) {
    if (FILLS_PORES) find_pores(cell, state);
    const transport_fixed k = transport_at(&cell->numbers, state[cell->temperature_at]);
    for (long node = 0; node < cell->nodes; node++)
        cell->transport[node] = transport(&k, state[cell->salt_at + node], state[cell->log_salt_at + node],
                                          state[cell->phi_e_at + node]);
}
