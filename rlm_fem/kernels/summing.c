/* Sums cells' matrices into compressed rows. Row r of the sum takes the rows `uses` from
   first_use[r] on, where use u is row u % width of cell u / width. */

#include <stdint.h>

/* The blocks are compressed rows too, `width` for each shape. `place` starts at -1. Without
   `columns`, only `first` is filled. */
EXPORT void sum_blocks(long size, long width, const int32_t *first_use, const int32_t *uses,
                       const int32_t *nodes, const int64_t *shape, const int32_t *start,
                       const int32_t *local, const double *entry, int64_t *place, int64_t *first,
                       int32_t *columns, double *values)
{
    long count = 0;
    for (long row = 0; row < size; first[++row] = count)
        for (long use = first_use[row]; use < first_use[row + 1]; use++) {
            long cell = uses[use] / (int32_t)width, own = uses[use] + (shape[cell] - cell) * width;
            for (long k = start[own]; k < start[own + 1]; k++) {
                int32_t column = nodes[cell * width + local[k]];
                if (place[column] < first[row])
                    place[column] = count++;
                if (columns) {
                    columns[place[column]] = column;
                    values[place[column]] += entry[k];
                }
            }
        }
}
