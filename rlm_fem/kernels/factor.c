/* Solves with a factorisation L D L^T, in the precision `real` that is defined above this text.

   A panel is LANES columns of L, which have many of their rows in common. With L1 its triangle
   and L2 the rest, it holds G = [L1^-1 - I; -L2 L1^-1], so that L^-1 is a product of matrices
   I + G. Its rows are stored LANES at a time, as dense tiles, with one index a row. */

#include <math.h>
#include <stdint.h>
#include <string.h>

enum { LANES = 8, PARTS = LANES / WIDTH };
typedef Vector Lanes[PARTS];

/* Packs the first n of L's `size` columns, without the rows that are all below `trifle`. Panel p
   has the tiles from first_tile[p] on. `place`, `list` and `block` are zeros to work in, with a
   row for each of L's. */
EXPORT void pack(long n, long size, const int32_t *start, const int32_t *row, const double *entry,
                 double trifle, int32_t *place, int32_t *list, double *block, int64_t *first_tile,
                 int32_t *index, real *value)
{
    long used = 0;
    for (long first = 0; first < n; first += LANES) {
        long width = n - first < LANES ? n - first : LANES, height;
        for (height = 0; height < width; height++)
            list[place[first + height] = height] = first + height;
        for (long j = 0; j < width; j++)
            for (long k = start[first + j]; k < start[first + j + 1]; k++) {
                if (place[row[k]] >= height || list[place[row[k]]] != row[k])
                    list[place[row[k]] = height++] = row[k];
                block[place[row[k]] * LANES + j] = row[k] == first + j ? 0 : entry[k];
            }
        /* Rows past the panel's own fill its last tile. They are zero, and point at x[size]. */
        for (long i = 0; i < height || used % LANES; i++) {
            double g[LANES] = {0}, largest = 0;
            for (long j = width - 1; j >= 0 && i < height; j--) {
                g[j] = -block[i * LANES + j];
                for (long k = j + 1; k < width; k++)
                    g[j] -= g[k] * block[k * LANES + j];
                largest = fabs(g[j]) > largest ? fabs(g[j]) : largest;
            }
            if (i < height && largest < trifle)
                continue;
            for (long j = 0; j < LANES; j++)
                value[(used / LANES * LANES + j) * LANES + used % LANES] = g[j];
            index[used++] = i < height ? list[i] : size;
        }
        memset(block, 0, height * LANES * sizeof *block);
        *++first_tile = used / LANES;
    }
}

/* x = L^-1 b in the given order, counted in the unit that it returns. x has LANES spare entries. */
EXPORT double forward(long size, const int32_t *order, const double *b, real *x, long n,
                      const int64_t *first_tile, const int32_t *index, const Lanes *tiles)
{
    double unit = 1e-300;
#pragma omp simd reduction(max : unit)
    for (long i = 0; i < size; i++)
        unit = fabs(b[i]) > unit ? fabs(b[i]) : unit;
    /* A floor far below round-off keeps out subnormal numbers, which are slow. */
    for (long i = 0; i < size; i++)
        x[i] = b[order[i]] * (1 / unit) + (sizeof(real) < 8 ? 1e-18 : 1e-100);
    memset(x + size, 0, sizeof(Lanes));
    for (long p = 0; p * LANES < n; p++) {
        real own[LANES];
        EACH(j, LANES) own[j] = x[p * LANES + j];
        for (long at = first_tile[p] * LANES; at < first_tile[p + 1] * LANES; at += LANES)
            EACH(part, PARTS) {
                Vector sum = {0};
                EACH(j, LANES) sum += tiles[at + j][part] * own[j];
                EACH(k, WIDTH) x[index[at + part * WIDTH + k]] += sum[k];
            }
    }
    return unit;
}

/* b = L^-T D^-1 x, where D covers the first n unknowns. */
EXPORT void backward(long size, const int32_t *order, double *b, real *x, long n,
                     const int64_t *first_tile, const int32_t *index, const Lanes *tiles,
                     const real *inverse_pivot, double unit)
{
    for (long i = 0; i < n; i++)
        x[i] *= inverse_pivot[i];
    for (long p = (n + LANES - 1) / LANES - 1; p >= 0; p--) {
        Vector sum[LANES] = {{0}};
        for (long at = (first_tile[p + 1] - 1) * LANES; at >= first_tile[p] * LANES; at -= LANES)
            EACH(part, PARTS) {
                Vector other = gathered(x, index + at + part * WIDTH);
                EACH(j, LANES) sum[j] += tiles[at + j][part] * other;
            }
        EACH(j, LANES) {
            real pairs = 0;
            EACH(k, WIDTH / 2) pairs += sum[j][k] + sum[j][k + WIDTH / 2];
            x[p * LANES + j] += pairs;
        }
    }
    /* In double precision the floor goes again, since an unstable state would make it grow. */
    for (long i = 0; i < size; i++)
        b[order[i]] = sizeof(real) == 8 && fabs(x[i]) < 1e-80 ? 0 : x[i] * unit;
}
