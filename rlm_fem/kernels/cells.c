/* A weak form without a matrix: from the nodes to the points of LANES cells at a time, through the
   loops of pointwise.c, and back. LANES, NODES, POINTS and SHAPES are defined above this text.
   SHAPES is 1 if each cell's geometry is the same at all its points, and otherwise POINTS. */

#include <stdint.h>
#include <string.h>

enum { PARTS = LANES / WIDTH, TOGETHER = PARTS > 4 ? 1 : PARTS > 2 ? 2 : 4 };
typedef Vector Lanes[PARTS];
typedef void Loops(long, long, long, const int64_t *, const double *, long, const void *,
                   const void *, const void *, void *, double *, double *);

/* A sparse table with `width` entries in each row. It reads or feeds the array `owner`, in which
   each cell has `count` places. With no places, that array has a value at each point. */
typedef struct {
    int64_t owner, count;
    const int32_t *places;
    int64_t width;
    const int32_t *columns;
    const double *entries;
} Table;

typedef struct {
    int64_t cells, measures, reads, writes, most_places;
    const int32_t *order;
    Lanes *geometry;
    const double *weights;
    const Table *to_points, *from_points;
    Lanes *work;
    Loops *loops;
    int64_t sums, results, count;
    const int64_t *calls;
    const double *numbers;
    double *kept;
} Form;

static inline void times_sparse(const Table *table, int rows, Lanes *x, Lanes *y, int adds)
{
    const int32_t *column = table->columns;
    const double *entry = table->entries;
    for (int row = 0, width = table->width; row < rows; row++) {
        Lanes sum;
        for (int l = 0; l < PARTS; l++) sum[l] = adds ? y[row][l] : (Vector){0};
        for (int k = 0; k < width; k++, entry++, column++)
            for (int l = 0; l < PARTS; l++) sum[l] += *entry * x[*column][l];
        for (int l = 0; l < PARTS; l++) y[row][l] = sum[l];
    }
}

/* The same for a full table. Several rows at a time keep the processor busy. */
static inline void times_full(const double *entry, int rows, int width, Lanes *x, Lanes *y, int adds)
{
    for (int row = 0; row < rows; row += TOGETHER) {
        Lanes sum[TOGETHER];
        for (int r = 0; r < TOGETHER; r++)
            for (int l = 0; l < PARTS; l++) sum[r][l] = adds ? y[row + r][l] : (Vector){0};
        for (int k = 0; k < width; k++)
            for (int r = 0; r < TOGETHER; r++)
                for (int l = 0; l < PARTS; l++) sum[r][l] += entry[(row + r) * width + k] * x[k][l];
        for (int r = 0; r < TOGETHER; r++)
            for (int l = 0; l < PARTS; l++) y[row + r][l] = sum[r][l];
    }
}

static inline void times(const Table *table, int rows, int width, Lanes *x, Lanes *y, int adds)
{
    if (table->width == width && rows % TOGETHER == 0)
        times_full(table->entries, rows, width, x, y, adds);
    else times_sparse(table, rows, x, y, adds);
}

static inline void fetch(const Table *table, int is_first, long first, const double *x, Lanes *own,
                         Lanes *at)
{
    const int32_t *node = table->places + first * NODES;
    if (is_first)
        for (int i = 0; i < NODES * LANES; i++) ((double *)own)[i] = x[node[i]];
    times(table, POINTS, NODES, own, at, 0);
}

static inline void feed(const Table *table, int is_first, int is_last, long first, Lanes *at,
                        Lanes *own, double *y, const int count)
{
    const int32_t *place = table->places + first * count;
    times(table, count, POINTS, at, own, !is_first);
    if (is_last)
        for (int i = 0; i < count * LANES; i++) y[place[i]] += ((double *)own)[i];
}

/* Adds to `outputs`, but overwrites those at the points, and adds to the sums in `totals`, whose
   other entries are maxima. The first of a cell's `measures` is its volume, and the rest are what
   the loops need of its inverse Jacobian. */
EXPORT void apply(const Form *form, const void *inputs[], void *outputs[], double *totals)
{
    Lanes *own = form->work, *at = own + form->most_places, *shape = at + form->reads * POINTS;
    Lanes *out = shape + form->measures * POINTS;
    Lanes *geometry = form->geometry;
    double found[form->results + 1];
    for (long first = 0; first < form->cells; first += LANES) {
        const int32_t *cell = form->order + first;
        for (long k = 0; k < form->reads; k++) {
            const Table *table = form->to_points + k;
            const double *x = inputs[table->owner];
            if (table->count)
                fetch(table, !k || table->owner != table[-1].owner, first, x, own, at + k * POINTS);
            else
                for (int l = 0; l < LANES; l++)
                    for (long p = 0; p < POINTS; p++)
                        ((double *)at[k * POINTS + p])[l] = x[(long)cell[l] * POINTS + p];
        }
        for (long k = 0; k < form->measures; k++, geometry += SHAPES)
            for (int p = 0; p < POINTS; p++)
                for (int l = 0; l < PARTS; l++)
                    shape[k * POINTS + p][l] = geometry[p % SHAPES][l] * (k ? 1 : form->weights[p]);
        form->loops(form->sums, form->results, form->count, form->calls, form->numbers,
                    POINTS * LANES, at, shape, shape, out, form->kept, found);
        for (long k = 0; k < form->results; k++)
            if (k < form->sums) totals[k] += found[k];
            else if (found[k] > totals[k]) totals[k] = found[k];
        for (long k = 0; k < form->writes; k++) {
            const Table *table = form->from_points + k;
            double *y = outputs[table->owner];
            int is_first = !k || table->owner != table[-1].owner;
            int is_last = k + 1 == form->writes || table->owner != table[1].owner;
            /* The usual count is spelt out, so that its loops unroll. */
            if (table->count == NODES)
                feed(table, is_first, is_last, first, out + k * POINTS, own, y, NODES);
            else if (table->count)
                feed(table, is_first, is_last, first, out + k * POINTS, own, y, table->count);
            else
                for (int l = 0; l < LANES && first + l < form->cells; l++)
                    for (long p = 0; p < POINTS; p++)
                        y[(long)cell[l] * POINTS + p] = ((double *)out[k * POINTS + p])[l];
        }
    }
}
