/* A porous cell with a particle at each node, as Python hands it over. The laws, their numbers and
 * the names of what is observed are generated, and stand before this. */

/* One active material: a particle at each of `points` nodes of the mesh. */
typedef struct {
    long points, shells, bandwidth; /* shells: unknowns along the radius, the surface last */
    long theta_at, flux_at;         /* where theta[shell][point] and j[point] lie in a state */
    long is_linear;
    MaterialNumbers numbers;
    double lowest_ocp, highest_ocp; /* over the stoichiometry window */
    double whole_share;             /* the sum of `share`, over all ranks */
    Curve kirchhoff;                /* the integral of D_s over theta */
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
    CellNumbers numbers;
    double whole_foil_area;
    long *cell_node;
    long *unknown;     /* [node][phi_s, phi_e, ln c]: the row of the Newton system, or -1 */
    double *stiffness; /* [cell][q][a][b]: weight of point q times grad(v_a).grad(v_b) there */
    _Bool *is_coupled; /* [cell][a][b], for sparse.c: on a rectangle, most pairs of nodes are not */
    double *efficiency, *sigma; /* of each cell */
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
    long iterations;
} Cell;

enum { SOLID, IONIC, SALT };
enum { POWER_CONTROL = 2 };

static inline void find_transport(Cell *cell, const double *state) {
    const transport_fixed k = transport_at(&cell->numbers, state[cell->temperature_at]);
    for (long node = 0; node < cell->nodes; node++)
        cell->transport[node] = transport(&k, state[cell->salt_at + node], state[cell->log_salt_at + node],
                                          state[cell->phi_e_at + node]);
}
