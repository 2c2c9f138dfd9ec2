/* Linear combinations and weighted dot products, each in one pass over memory. */

/* Sums are taken in blocks, so that round-off does not grow with the length. */
enum { BLOCK = 512 };

EXPORT void combine(long n, double *out, int terms, double a, const double *x, double b,
                    const double *y, double c, const double *z, double d, const double *w)
{
#define EACH(value) _Pragma("omp simd") for (long i = 0; i < n; i++) out[i] = value; break
    switch (terms) {
    case 1: EACH(a * x[i]);
    case 2: EACH(a * x[i] + b * y[i]);
    case 3: EACH(a * x[i] + b * y[i] + c * z[i]);
    default: EACH(a * x[i] + b * y[i] + c * z[i] + d * w[i]);
    }
}

EXPORT double dot(long rows, long n, const double *weights, const double *x, const double *y)
{
    double total = 0;
    for (long row = 0; row < rows; row++, x += n, y += n)
        for (long start = 0; start < n; start += BLOCK) {
            long stop = start + BLOCK < n ? start + BLOCK : n;
            double part = 0;
#pragma omp simd reduction(+ : part)
            for (long i = start; i < stop; i++)
                part += weights[i] * x[i] * y[i];
            total += part;
        }
    return total;
}

EXPORT double weigh(long n, const double *weights, const double *x)
{
    double total = 0;
    for (long start = 0; start < n; start += BLOCK) {
        long stop = start + BLOCK < n ? start + BLOCK : n;
        double part = 0;
#pragma omp simd reduction(+ : part)
        for (long i = start; i < stop; i++)
            part += weights[i] * x[i];
        total += part;
    }
    return total;
}
