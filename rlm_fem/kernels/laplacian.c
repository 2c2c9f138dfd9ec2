/* Products with L = K / weights, and polynomials in L, in the precision `real` that is defined
   above this text. If SCALED is 1 there, each row of L has a further factor.

   (L x)_i is a sum of value * (x_j - x_i), so constants give exactly zero. On a grid, consecutive
   rows with the same offsets j - i and the same values are stored once, as a run. On other meshes
   LANES rows at a time are padded to one length and interleaved, as a slice. Both vectorise. */

#include <math.h>
#include <sched.h>
#include <stdint.h>
#include <string.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

/* A large matrix comes from memory, and the processor does not ask for it early enough. */
enum { LANES = 8, PARTS = LANES / WIDTH, READ_AHEAD = 128 };

/* Its offsets count from its first row. In a banded one, all rows share theirs. */
typedef struct {
    int32_t first_offset, first_value, width, is_banded;
} Slice;

/* laplacian.py fills this, slot by slot. */
typedef struct {
    /* With no runs there are slices. */
    intptr_t rows, runs, links, sends, requests;
    /* The largest |j - i|, and a stretch of rows that have nothing to do with other ranks. */
    intptr_t reach, inner_start, inner_stop;
    const int32_t *first_row;
    union {
        const int32_t *first_entry;
        const Slice *slice;
    };
    const int32_t *offset;
    const real *value;
    /* Links join a row to a node of another rank. */
    const int32_t *link_row, *link_ghost;
    const real *link_value, *ghosts;
    const int32_t *send_row;
    real *outbox;
    /* Persistent MPI requests, with MPI_Start and MPI_Test. No header of any MPI is needed. */
    void **request;
    int (*start)(void *);
    int (*test)(void *, int *, void *);
} Laplacian;

/* Packs the entries of a CSR matrix that are local and off the diagonal.
   Returns the number of runs. */
EXPORT long pack(long rows, const int64_t *row_start, const int32_t *column, const double *entry,
                 const double *row_scale, int32_t *first_row, int32_t *first_entry,
                 int32_t *offset, double *value)
{
    long runs = 0, used = 0;
    for (long i = 0; i < rows; i++) {
        long count = 0;
        for (int64_t k = row_start[i]; k < row_start[i + 1]; k++) {
            double scaled = entry[k] * row_scale[i];
            if (column[k] >= 0 && column[k] < rows && column[k] != i && scaled != 0) {
                offset[used + count] = column[k] - i;
                value[used + count++] = scaled;
            }
        }
        int same = runs > 0 && used - first_entry[runs - 1] == count;
        for (long k = used; same && k < used + count; k++)
            same = offset[k] == offset[k - count] &&
                   fabs(value[k] - value[k - count]) <= 1e-12 * fabs(value[k]);
        if (!same) {
            first_row[runs] = i;
            first_entry[runs++] = used;
            used += count;
        }
    }
    first_row[runs] = rows;
    first_entry[runs] = used;
    return runs;
}

/* y = a scale L x + b x + c u + d v, where y may be v. */
typedef struct {
    real a, b, c, d;
    const real *x, *u, *v;
    real *y;
    const real *scale;
} Product;

#define SCALE(i) (SCALED ? p.scale[i] : 1)
#define INLINE static inline __attribute__((always_inline))
#define LOAD(type, address) ({ type loaded; memcpy(&loaded, address, sizeof loaded); loaded; })

typedef real Stretch __attribute__((vector_size(REGISTER_BYTES < 32 ? REGISTER_BYTES : 32)));
enum { STRETCH = sizeof(Stretch) / sizeof(real) };

/* Inlined with a constant count, so that the loop over entries unrolls. */
INLINE void long_run(Product p, long start, long stop, const int count, const int32_t *offset,
                     const real *value)
{
    const real *neighbour[count + 1];
    real factor[count + 1];
    for (int k = 0; k < count; k++)
        neighbour[k] = p.x + offset[k], factor[k] = p.a * value[k];
#define ROWS_FROM(i)                                                                               \
    ({                                                                                             \
        Stretch own = LOAD(Stretch, p.x + (i));                                                    \
        Stretch sum = p.b * own + p.c * LOAD(Stretch, p.u + (i)) + p.d * LOAD(Stretch, p.v + (i)); \
        Stretch row = SCALED ? (Stretch){0} : sum;                                                 \
        _Pragma("GCC unroll 8") for (int k = 0; k < count; k++)                                    \
            row += factor[k] * (LOAD(Stretch, neighbour[k] + (i)) - own);                          \
        SCALED ? sum + LOAD(Stretch, p.scale + (i)) * row : row;                                   \
    })
    /* The last rows overlap the others. They come first, since y may be v. */
    Stretch last = ROWS_FROM(stop - STRETCH);
    for (long i = start; i < stop - STRETCH; i += STRETCH) {
        Stretch rows = ROWS_FROM(i);
        memcpy(p.y + i, &rows, sizeof rows);
    }
    memcpy(p.y + stop - STRETCH, &last, sizeof last);
}

static inline long least(long a, long b) { return a < b ? a : b; }
static inline long most(long a, long b) { return a > b ? a : b; }

/* How many of a slice's first `lanes` rows lie in this part of it. */
INLINE long rows_in(int part, int lanes) { return least(most(lanes - part * WIDTH, 0), WIDTH); }

/* A whole vector is not copied, since GCC 12 would do that in pieces. */
INLINE Vector part_of(const real *rows, int part, int lanes)
{
    if (lanes == LANES)
        return ((const Vector *)rows)[part];
    Vector values = {0};
    memcpy(&values, rows + part * WIDTH, rows_in(part, lanes) * sizeof(real));
    return values;
}

INLINE void slice(const Laplacian *L, Product p, long first, const int lanes)
{
    const Slice *s = L->slice + first / LANES;
    const int32_t *j = L->offset + s->first_offset;
    const real *x = p.x + first, *values = L->value + s->first_value;
    Vector own[PARTS], sum[PARTS];
    EACH(l, PARTS) own[l] = part_of(x, l, lanes), sum[l] = (Vector){0};
    if (s->is_banded)
        for (int k = 0; k < s->width; k++, values += LANES)
            EACH(l, PARTS)
                sum[l] += part_of(values, l, LANES) * (part_of(x + j[k], l, LANES) - own[l]);
    else
        for (int k = 0; k < s->width; k++, values += LANES, j += LANES) {
            __builtin_prefetch(j + READ_AHEAD);
            __builtin_prefetch(values + READ_AHEAD);
            EACH(l, PARTS)
                sum[l] += part_of(values, l, LANES) * (gathered(x, j + l * WIDTH) - own[l]);
        }
    EACH(l, PARTS) {
        if (SCALED)
            sum[l] *= part_of(p.scale + first, l, lanes);
        Vector u = part_of(p.u + first, l, lanes), v = part_of(p.v + first, l, lanes);
        Vector y = p.a * sum[l] + p.b * own[l] + p.c * u + p.d * v;
        if (lanes == LANES)
            ((Vector *)(p.y + first))[l] = y;
        else
            memcpy(p.y + first + l * WIDTH, &y, rows_in(l, lanes) * sizeof(real));
    }
}

static void local_part(const Laplacian *L, Product p, long from, long to)
{
    if (L->runs == 0) {
        for (; from + LANES <= to; from += LANES)
            slice(L, p, from, LANES);
        if (from < to)
            slice(L, p, from, to - from);
        return;
    }
    long run = 0;
    for (long past = L->runs; past - run > 1;) {
        long middle = (run + past) / 2;
        *(L->first_row[middle] <= from ? &run : &past) = middle;
    }
    for (; run < L->runs && L->first_row[run] < to; run++) {
        long start = most(L->first_row[run], from), stop = least(L->first_row[run + 1], to);
        int count = L->first_entry[run + 1] - L->first_entry[run];
        const int32_t *offset = L->offset + L->first_entry[run];
        const real *value = L->value + L->first_entry[run];
#define UNROLLED(count) case count: long_run(p, start, stop, count, offset, value); continue
        if (stop - start >= STRETCH)
            switch (count) {
                UNROLLED(2); UNROLLED(3); UNROLLED(4); UNROLLED(5); UNROLLED(6); UNROLLED(8);
            }
        for (long i = start; i < stop; i++) {
            real own = p.x[i], sum = 0;
            /* Too few entries a row for vector instructions to pay. */
#pragma omp simd safelen(1)
            for (int k = 0; k < count; k++)
                sum += value[k] * (p.x[i + offset[k]] - own);
            p.y[i] = p.a * SCALE(i) * sum + p.b * own + p.c * p.u[i] + p.d * p.v[i];
        }
    }
}

/* All rows but a stretch that is done. The halo travels while the local part is computed. */
static void product(const Laplacian *L, Product p, long done_from, long done_to)
{
    for (long k = 0; k < L->sends; k++)
        L->outbox[k] = p.x[L->send_row[k]];
    for (long k = 0; k < L->requests; k++)
        L->start(L->request[k]);
    local_part(L, p, 0, done_from);
    local_part(L, p, done_to, L->rows);
    for (long k = 0; k < L->requests; k++) {
        int64_t status[16];
        int done = 0;
        /* Yielding lets a rank that shares this core send what is awaited. */
        while (L->test(L->request[k], &done, status) == 0 && !done)
            sched_yield();
    }
    for (long k = 0; k < L->links; k++) {
        long i = L->link_row[k];
        p.y[i] += p.a * SCALE(i) * L->link_value[k] * (L->ghosts[L->link_ghost[k]] - p.x[i]);
    }
}

/* y = a L x + c u */
EXPORT void apply(const Laplacian *L, double a, const real *x, double c, const real *u, real *y)
{
    product(L, (Product){a, 0, c, 0, x, u, u, y, 0}, 0, 0);
}

enum { LONGEST_CHAIN = 16, ROWS_A_SWEEP = 4096, ROWS_IN_CACHE = 200000 };

/* Products that each read the one before. They sweep the inner rows together, each one reach
   behind the last, so that memory is read once for all of them. The ends follow one by one. */
static void chain(const Laplacian *L, const Product *p, long count)
{
    long start = L->inner_start, stop = L->inner_stop;
    long low_margin = start > 0 ? L->reach : 0, high_margin = stop < L->rows ? L->reach : 0;
    for (long front = start; front < stop + count * L->reach; front += ROWS_A_SWEEP)
        for (long j = 0; j < count; j++) {
            long from = front - j * L->reach;
            local_part(L, p[j], most(from, start + j * low_margin),
                       least(from + ROWS_A_SWEEP, stop - j * high_margin));
        }
    for (long j = 0; j < count; j++)
        product(L, p[j], start + j * low_margin, stop - j * high_margin);
}

static void clenshaw(const Laplacian *L, double top, long degree, const double *series,
                     const real *r, real *spare, real *y, const real *scale)
{
    long room = least(ROWS_IN_CACHE, (L->inner_stop - L->inner_start) / 3) / most(L->reach, 1);
    int fits = L->rows * sizeof(real) < 2 * ROWS_IN_CACHE;
    long longest = fits || L->runs == 0 ? 1 : least(room, LONGEST_CHAIN), count = 0;
    Product waiting[LONGEST_CHAIN];
    /* Term k lands in slot k % 2, over term k + 2. The highest term is a multiple of r. */
    real *slot[2] = {y, spare};
    for (long k = degree - 1; k >= 0; k--) {
        double twice = k > 0 ? 2 : 1, a = twice * 2 / top, last = series[degree];
        real *out = slot[k % 2], *next = slot[(k + 1) % 2];
        Product p = {a, -twice, series[k], -1, next, r, out, out, scale};
        if (k == degree - 1)
            p = (Product){a * last, -twice * last, series[k], 0, r, r, r, out, scale};
        else if (k == degree - 2)
            p.d = -last, p.v = r;
        if (longest <= 1) {
            product(L, p, 0, 0);
            continue;
        }
        waiting[count++] = p;
        if (count == longest || k == 0)
            chain(L, waiting, count), count = 0;
    }
}

/* y = sum of series[k] T_k(2 L / top - 1) r, for k up to the degree. */
EXPORT void chebyshev(const Laplacian *L, double top, long degree, const double *series,
                      const real *r, real *spare, real *y, const real *scale)
{
#ifdef __SSE__
    /* Numbers too small for the precision would take a hundred times as long. */
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | _MM_FLUSH_ZERO_ON);
#endif
    if (degree > 0)
        clenshaw(L, top, degree, series, r, spare, y, scale);
    else
        for (long i = 0; i < L->rows; i++)
            y[i] = (real)series[0] * r[i];
#ifdef __SSE__
    _mm_setcsr(mode);
#endif
}

/* From double precision, counted in a unit of about x's size. */
EXPORT void narrow(long n, const double *x, double unit, real *y)
{
    for (long i = 0; i < n; i++)
        y[i] = fabs(x[i]) < 1e-20 * unit ? 0 : x[i] * (1 / unit);
}

/* And back, for the sum of x and, if there is any, `more`. */
EXPORT void widen(long n, const real *x, const real *more, double unit, double *y)
{
    for (long i = 0; i < n; i++)
        y[i] = (more ? x[i] + more[i] : x[i]) * unit;
}
