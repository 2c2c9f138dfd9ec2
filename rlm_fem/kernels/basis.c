/* Between nodes and quadrature points, cell by cell. NODES and POINTS are defined above this text. */

#include <stdint.h>

/* `basis` has a row for each node. */
EXPORT void at_points(long cells, const int32_t *restrict node, const double *restrict basis,
                      const double *restrict x, double *restrict values)
{
    for (; cells--; node += NODES, values += POINTS) {
        double own[NODES];
        EACH(i, NODES) own[i] = x[node[i]];
#pragma omp simd
        for (int p = 0; p < POINTS; p++) {
            double sum = 0;
            EACH(i, NODES) sum += basis[i * POINTS + p] * own[i];
            values[p] = sum;
        }
    }
}

/* The tables below have a column for each node, and are padded to whole fours of them. */
enum { FEW = WIDTH < 4 ? WIDTH : 4, PARTS = (NODES + 3) / 4 * 4 / FEW };
typedef double Few __attribute__((vector_size(FEW * sizeof(double)), aligned(sizeof(double))));

#define ADD_TO_NODES(rows, entry, factor)                                                          \
    Few sum[PARTS] = {{0}};                                                                        \
    for (int j = 0; j < rows; j++)                                                                 \
        EACH(k, PARTS) sum[k] += table[j * PARTS + k] * (entry);                                   \
    EACH(i, NODES) y[node[i]] += (factor) * sum[i / FEW][i % FEW]

/* Adds to y the integral of the values against each basis function. */
EXPORT void to_nodes(long cells, const int32_t *restrict node, const Few *restrict table,
                     const double *restrict weights, const double *restrict values,
                     double *restrict y)
{
    for (; cells--; node += NODES, values += POINTS, weights += POINTS) {
        ADD_TO_NODES(POINTS, weights[j] * values[j], 1);
    }
}

/* Adds M x to y, where each cell's matrix is a multiple of the table. */
EXPORT void times_mass(long cells, const int32_t *restrict node, const Few *restrict table,
                       const double *restrict sizes, const double *restrict x, double *restrict y)
{
    for (long cell = 0; cell < cells; cell++, node += NODES) {
        ADD_TO_NODES(NODES, x[node[j]], sizes[cell]);
    }
}
