/* The functions of skyline.c for a section, whose cells are spread over the ranks. Each rank lists
 * the terms of its own cells, and distributed.py does whatever joins them. */

static inline double greatest_of_ranks(Cell *cell, double value) {
    return cell->helper(GREATEST, value);
}
static inline void total_over_ranks(Cell *cell) { cell->helper(TOTAL, 0); }
static inline double current_by_load(Cell *cell) { return cell->helper(CURRENT_BY_LOAD, 0); }
static inline void solve_jacobian(Cell *cell) { cell->helper(SOLVE, 0); }
static inline int is_coupled(const Cell *cell, long pair) { return cell->is_coupled[pair]; }
static inline void clear_jacobian(Cell *cell) { cell->terms.count = 0; }

static inline void add(Cell *cell, long row, long column, double value) {
    Terms *terms = &cell->terms;
    const long term = terms->count++;
    if (!terms->is_listing) terms->values[term] = value;
    else terms->places[2 * term] = row, terms->places[2 * term + 1] = column;
}
