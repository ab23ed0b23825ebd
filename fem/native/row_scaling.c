/* Copies a matrix of WIDTH x WIDTH blocks, in block CSR form, with each row scaled to a largest
   entry of 1, and with the rows of `fixed` unknowns replaced by the identity's. `scales` is 0 for
   those. WIDTH is defined before this file. */
void scale_rows(int64_t nodes, const int64_t *diagonal, const int32_t *row_start, const _Bool *fixed,
                const double *matrix, double *scaled, double *scales) {
    const int64_t block = WIDTH * WIDTH;
    for (int64_t i = 0; i < nodes; i++)
        for (int row = 0; row < WIDTH; row++) {
            int64_t first = block * row_start[i] + WIDTH * row, end = block * row_start[i + 1];
            double largest = 0;
            for (int64_t k = first; k < end; k += block)
                for (int j = 0; j < WIDTH; j++) largest = larger(fabs(matrix[k + j]), largest);
            double scale = scales[WIDTH * i + row] = fixed[WIDTH * i + row] ? 0 : 1 / largest;
            for (int64_t k = first; k < end; k += block)
                for (int j = 0; j < WIDTH; j++) scaled[k + j] = scale * matrix[k + j];
            if (fixed[WIDTH * i + row]) scaled[block * diagonal[i] + (WIDTH + 1) * row] = 1;
        }
}
