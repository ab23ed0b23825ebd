/* One rank's share of a mesh of triangles, and the sparsity of P1 operators on it. */

typedef struct {
    int64_t owned, nodes, cells;  /* owned nodes come first; the rest are ghosts */
    const double2 *point, *mesh_velocity;
    const int32_t (*corner)[3];   /* anticlockwise */
    const int32_t *row_start, *diagonal, *ghost_start, *column;
    const int32_t *mirror;        /* the entry (j, i) of the entry (i, j) */
    const int32_t *upper_start;   /* how many entries the rows before have between diagonal and ghosts */
} Mesh;

static inline double2 turned(double2 v, double2 by) {
    return (double2){by[0] * v[0] - by[1] * v[1], by[1] * v[0] + by[0] * v[1]};
}

/* Puts the rotor's nodes at an angle from their start. */
void turn_nodes(int64_t count, const int64_t *nodes, const double2 *start, double2 *point, double2 *velocity,
                double angular_speed, double angle) {
    const double2 by = {cos(angle), sin(angle)};
    for (int64_t i = 0; i < count; i++) {
        const double2 at = point[nodes[i]] = turned(start[i], by);
        velocity[nodes[i]] = angular_speed * (double2){-at[1], at[0]};
    }
}

void greatest_at_corners(const Mesh *mesh, const double *of_nodes, double *of_cells) {
    for (int64_t cell = 0; cell < mesh->cells; cell++) {
        const int32_t *corner = mesh->corner[cell];
        of_cells[cell] = larger(larger(of_nodes[corner[0]], of_nodes[corner[1]]), of_nodes[corner[2]]);
    }
}

void divide_rows(int64_t count, int64_t width, const double *divisor, float *rows) {
    for (int64_t i = 0; i < count; i++)
        for (int64_t k = 0; k < width; k++) rows[width * i + k] *= 1 / (float)divisor[i];
}
