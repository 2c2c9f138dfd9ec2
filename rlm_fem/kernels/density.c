/* An energy density at many points. The functions F, dF and ddF are written above this text. */

enum { BLOCK = 512 };

#define POINTWISE(function)                                                                        \
    _Pragma("omp simd") for (long i = 0; i < n; i++)                                               \
        out[i] = function(phi[i], p) + (phi[i] > floor ? 0.0 : NAN);                               \
    break

EXPORT void evaluate(long n, const double *restrict p, double floor, int derivative,
                     const double *restrict phi, double *restrict out)
{
    switch (derivative) {
    case 0: POINTWISE(F);
    case 1: POINTWISE(dF);
    default: POINTWISE(ddF);
    }
}

EXPORT double integrate(long n, const double *restrict p, double floor,
                        const double *restrict weights, const double *restrict phi)
{
    double total = 0;
    for (long start = 0; start < n; start += BLOCK) {
        long stop = start + BLOCK < n ? start + BLOCK : n;
        double part = 0;
#pragma omp simd reduction(+ : part)
        for (long i = start; i < stop; i++)
            part += weights[i] * F(phi[i], p) + (phi[i] > floor ? 0.0 : NAN);
        total += part;
    }
    return total;
}

/* out: the integrals of F, |F|, |F''| phi^2 and phi; the maxima of -phi, phi and F''. */
EXPORT void survey(long n, const double *restrict p, const double *restrict weights,
                   const double *restrict phi, double *restrict out)
{
    double low = INFINITY, high = -INFINITY, steepest = -INFINITY;
    out[0] = out[1] = out[2] = out[3] = 0;
    for (long start = 0; start < n; start += BLOCK) {
        long stop = start + BLOCK < n ? start + BLOCK : n;
        double energy = 0, size = 0, stiffness = 0, mass = 0;
#pragma omp simd reduction(+ : energy, size, stiffness, mass) reduction(min : low)                 \
    reduction(max : high, steepest)
        for (long i = start; i < stop; i++) {
            double x = phi[i], w = weights[i], value = F(x, p), curvature = ddF(x, p);
            energy += w * value;
            size += w * fabs(value);
            stiffness += w * fabs(curvature) * x * x;
            mass += w * x;
            low = x < low ? x : low;
            high = x > high ? x : high;
            steepest = curvature > steepest ? curvature : steepest;
        }
        out[0] += energy, out[1] += size, out[2] += stiffness, out[3] += mass;
    }
    out[4] = -low, out[5] = high, out[6] = steepest;
}
