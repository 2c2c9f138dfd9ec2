/* Solves with a factorisation L D L^T, in the precision `real` that is defined above this text.

   A panel is up to WIDEST columns of L that have the same rows. With L1 its triangle and L2 the
   rest, it holds G = [L1^-1 - I; -L2 L1^-1], so that L^-1 is a product of matrices I + G. Its
   rows are stored LANES at a time, with one index a row. So a solve reads a third of the bytes
   that a general triangular solve does, and nothing waits for a division. */

#include <math.h>
#include <stdint.h>
#include <string.h>

enum { LANES = 8, WIDEST = 8 };
#define FLOOR (sizeof(real) < 8 ? 1e-18 : 1e-100)
typedef real Lanes __attribute__((vector_size(LANES * sizeof(real)), aligned(sizeof(real))));

typedef struct {
    int32_t first, width, chunks;
} Panel;

/* Among the first n columns of L, which are sorted. Returns the number of panels. */
EXPORT long find_panels(long n, const int32_t *start, const int32_t *row, Panel *panel)
{
    long count = 0;
    for (long first = 0, width; first < n; first += width) {
        long height = start[first + 1] - start[first];
        for (width = 1; width < WIDEST && first + width < n; width++) {
            long next = first + width, left = height - width;
            if (start[next + 1] - start[next] != left ||
                memcmp(row + start[first] + width, row + start[next], left * sizeof *row))
                break;
        }
        panel[count++] = (Panel){first, width, (height + LANES - 1) / LANES};
    }
    return count;
}

/* Leaves out rows that are all below `trifle`. The padding keeps the index that it comes with. */
EXPORT void fill_panels(long count, Panel *panel, int32_t *index, real *value, const int32_t *start,
                        const int32_t *row, const double *entry, double trifle)
{
    for (Panel *p = panel; p < panel + count; p++) {
        const int32_t *at = start + p->first;
        long kept = 0;
        for (long i = 0; i < at[1] - at[0]; i++) {
            double g[WIDEST], size = 0;
            for (long j = p->width - 1; j >= 0; j--) {
                g[j] = j < i ? -entry[at[j] + i - j] : 0;
                for (long k = j + 1; k < p->width; k++)
                    g[j] -= g[k] * entry[at[j] + k - j];
                size = fabs(g[j]) > size ? fabs(g[j]) : size;
            }
            if (size < trifle)
                continue;
            index[kept] = row[at[0] + i];
            for (long j = 0; j < p->width; j++)
                value[(kept / LANES * p->width + j) * LANES + kept % LANES] = g[j];
            kept++;
        }
        p->chunks = (kept + LANES - 1) / LANES;
        index += p->chunks * LANES, value += p->chunks * LANES * p->width;
    }
}

#define INLINE static inline __attribute__((always_inline))
#define EACH(j, count) _Pragma("GCC unroll 8") for (int j = 0; j < count; j++)

INLINE void spread(const int width, const Panel *p, const int32_t *i, const Lanes *g, real *x)
{
    real own[WIDEST];
    EACH(j, width) own[j] = x[p->first + j];
    for (long chunk = 0; chunk < p->chunks; chunk++, i += LANES, g += width) {
        Lanes sum = {0};
        EACH(j, width) sum += g[j] * own[j];
        EACH(k, LANES) x[i[k]] += sum[k];
    }
}

INLINE void collect(const int width, const Panel *p, const int32_t *i, const Lanes *g, real *x)
{
    Lanes sum[WIDEST] = {{0}};
    for (long chunk = 0; chunk < p->chunks; chunk++, i += LANES, g += width) {
        Lanes other = {x[i[0]], x[i[1]], x[i[2]], x[i[3]], x[i[4]], x[i[5]], x[i[6]], x[i[7]]};
        EACH(j, width) sum[j] += g[j] * other;
    }
    EACH(j, width) {
        Lanes s = sum[j];
        x[p->first + j] += ((s[0] + s[4]) + (s[1] + s[5])) + ((s[2] + s[6]) + (s[3] + s[7]));
    }
}

/* A constant width lets the loops unroll. */
#define CASE(width, sweep) case width: sweep(width, p, index, value, x); break
#define ANY_WIDTH(sweep)                                                                           \
    switch (p->width) {                                                                            \
        CASE(1, sweep); CASE(2, sweep); CASE(3, sweep); CASE(4, sweep);                            \
        CASE(5, sweep); CASE(6, sweep); CASE(7, sweep); CASE(8, sweep);                            \
    }

/* x = L^-1 b in the given order, counted in the unit that it returns. x has a spare entry x[n],
   at which the padding points. */
EXPORT double forward(long n, const int32_t *order, const double *b, real *x, long count,
                      const Panel *panel, const int32_t *index, const Lanes *value)
{
    double unit = 1e-300;
#pragma omp simd reduction(max : unit)
    for (long i = 0; i < n; i++)
        unit = fabs(b[i]) > unit ? fabs(b[i]) : unit;
    /* A floor far below round-off keeps out subnormal numbers, which are slow. */
    for (long i = 0; i < n; i++)
        x[i] = b[order[i]] * (1 / unit) + FLOOR;
    x[n] = 0;
    for (const Panel *p = panel; p < panel + count; p++) {
        ANY_WIDTH(spread)
        index += p->chunks * LANES, value += p->chunks * p->width;
    }
    return unit;
}

/* b = L^-T D^-1 x, where D covers the unknowns that are eliminated. */
EXPORT void backward(long n, const int32_t *order, double *b, real *x, long count,
                     const Panel *panel, const int32_t *index, const Lanes *value, long eliminated,
                     const real *inverse_pivot, double unit)
{
    for (long i = 0; i < eliminated; i++)
        x[i] *= inverse_pivot[i];
    for (const Panel *p = panel; p < panel + count; p++)
        index += p->chunks * LANES, value += p->chunks * p->width;
    for (const Panel *p = panel + count; p-- > panel;) {
        index -= p->chunks * LANES, value -= p->chunks * p->width;
        ANY_WIDTH(collect)
    }
    for (long i = 0; i < n; i++)
        b[order[i]] = x[i] * unit;
}
