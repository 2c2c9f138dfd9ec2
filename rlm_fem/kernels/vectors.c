/* Linear combinations of vectors, stored or summed, each in one pass over memory. */

#define INLINE static inline __attribute__((always_inline))

/* Sums are taken in blocks, so that round-off does not grow with the length. */
enum { BLOCK = 512, MOST_TERMS = 6 };
enum Use { STORE, PAIR, SQUARE, LARGEST };

/* Inlined with a constant count and use, so that the terms unroll and the entries vectorise. */
INLINE double block(const int count, const enum Use use, long n, const double c[], void *x[],
                    long at, const double *weights, double *y)
{
    const double *term[MOST_TERMS];
    double factor[MOST_TERMS], part = 0, most = 0;
    for (int k = 0; k < count; k++)
        term[k] = (const double *)x[k] + at, factor[k] = c[k];
#pragma omp simd reduction(+ : part) reduction(max : most)
    for (long i = 0; i < n; i++) {
        double sum = factor[0] * term[0][i];
#pragma GCC unroll 6
        for (int k = 1; k < count; k++)
            sum += factor[k] * term[k][i];
        if (use == STORE)
            y[i] = sum;
        else if (use == LARGEST)
            most = __builtin_fabs(sum) > most ? __builtin_fabs(sum) : most;
        else
            part += weights[i] * sum * (use == PAIR ? y[at + i] : sum);
    }
    return use == LARGEST ? most : part;
}

INLINE double any_count(int count, const enum Use use, long n, const double c[], void *x[],
                        long at, const double *weights, double *y)
{
#define CASE(count) case count: return block(count, use, n, c, x, at, weights, y)
    switch (count) { CASE(1); CASE(2); CASE(3); CASE(4); CASE(5); }
    return block(MOST_TERMS, use, n, c, x, at, weights, y);
}

/* out = the sum of c[k] x[k] */
EXPORT void combine(long n, int count, const double c[], void *x[], double *out)
{
    any_count(count, STORE, n, c, x, 0, 0, out);
}

/* Over all rows, the weighted sum of that combination times y, or without y times itself. */
EXPORT double pair(long rows, long n, int count, const double c[], void *x[],
                   const double *weights, double *y)
{
    double total = 0;
    for (long row = 0; row < rows; row++)
        for (long i = 0; i < n; i += BLOCK) {
            long m = n - i < BLOCK ? n - i : BLOCK, at = row * n + i;
            total += y ? any_count(count, PAIR, m, c, x, at, weights + i, y)
                       : any_count(count, SQUARE, m, c, x, at, weights + i, 0);
        }
    return total;
}

/* The weighted sums of x and of |x|. */
EXPORT void weigh(long n, const double *weights, const double *x, double *sums)
{
    double total = 0, size = 0;
    for (long start = 0; start < n; start += BLOCK) {
        long stop = start + BLOCK < n ? start + BLOCK : n;
        double part = 0;
#pragma omp simd reduction(+ : part, size)
        for (long i = start; i < stop; i++)
            part += weights[i] * x[i], size += __builtin_fabs(weights[i] * x[i]);
        total += part;
    }
    sums[0] = total, sums[1] = size;
}

/* The largest size of an entry of that combination. */
EXPORT double largest(long n, int count, const double c[], void *x[])
{
    return any_count(count, LARGEST, n, c, x, 0, 0, 0);
}

/* Adds factor times the weighted sum of |x| to that of x. A weight may be negative. */
EXPORT void swell(long n, double factor, const double *weights, double *x)
{
#pragma omp simd
    for (long i = 0; i < n; i++)
        x[i] += factor * __builtin_copysign(x[i], weights[i]);
}
