/* The kinks of a field of degree 1 between n cells, in three dimensions. A cell has `width`
   corners, and the rows of `table` for its shape have a vector for each. */

#include <math.h>
#include <stdint.h>

/* Stores each cell's slope, and adds it to its nodes. `sums` has a row of `size` for each axis. */
EXPORT void add_slopes(long n, long width, long size, const int32_t *nodes, const int64_t *shape,
                       const double *table, const double *field, double *slopes, double *sums)
{
    for (long cell = 0; cell < n; cell++, nodes += width) {
        const double *parts = table + 3 * width * shape[cell];
        double slope[3] = {0};
        for (long k = 0; k < width; k++)
            for (int axis = 0; axis < 3; axis++)
                slope[axis] += parts[3 * k + axis] * field[nodes[k]];
        for (int axis = 0; axis < 3; axis++) {
            slopes[3 * cell + axis] = slope[axis];
            for (long k = 0; k < width; k++)
                sums[axis * size + nodes[k]] += slope[axis];
        }
    }
}

/* For each cell, the most by which its slope and a corner's mean one part on the way there. */
EXPORT void misses(long n, long width, long size, const int32_t *nodes, const int64_t *shape,
                   const double *table, const double *slopes, const double *means, double *largest)
{
    for (long cell = 0; cell < n; cell++, nodes += width) {
        const double *offsets = table + 3 * width * shape[cell];
        largest[cell] = 0;
        for (long k = 0; k < width; k++) {
            double miss = 0;
            for (int axis = 0; axis < 3; axis++)
                miss += (means[axis * size + nodes[k]] - slopes[3 * cell + axis])
                        * offsets[3 * k + axis];
            largest[cell] = fabs(miss) > largest[cell] ? fabs(miss) : largest[cell];
        }
    }
}
