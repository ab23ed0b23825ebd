/* Copies a matrix of 3 x 3 blocks, in block CSR form, with each row scaled to a largest entry of
   1, and with the rows of `fixed` unknowns replaced by the identity's. `scales` is 0 for those. */
void scale_rows(int64_t nodes, const int64_t *diagonal, const int32_t *row_start, const _Bool *fixed,
                const double *matrix, double *scaled, double *scales) {
    for (int64_t i = 0; i < nodes; i++)
        for (int row = 0; row < 3; row++) {
            int64_t first = 9 * (int64_t)row_start[i] + 3 * row, end = 9 * (int64_t)row_start[i + 1];
            double largest = 0;
            for (int64_t k = first; k < end; k += 9)
                for (int j = 0; j < 3; j++) largest = larger(fabs(matrix[k + j]), largest);
            double scale = scales[3 * i + row] = fixed[3 * i + row] ? 0 : 1 / largest;
            for (int64_t k = first; k < end; k += 9)
                for (int j = 0; j < 3; j++) scaled[k + j] = scale * matrix[k + j];
            if (fixed[3 * i + row]) scaled[9 * diagonal[i] + 4 * row] = 1;
        }
}
