/* PFHub 3 by explicit finite differences, with the fluxes on the faces between nodes.
   The arrays have n + 2 rows of n + 2 values. The outer ones mirror the walls. */
#include <stdlib.h>

static const double STRENGTH = 0.05, LAMBDA = 15.9566, DIFFUSIVITY = 10;

static inline double shape(double p, double q, double inverse)
{
    return 1 - 3 * STRENGTH + 4 * STRENGTH * (p * p * p * p + q * q * q * q) * inverse;
}

static inline double inverse_fourth_power(double p, double q)
{
    double square = p * p + q * q;
    return 1 / (square * square + 1e-200);
}

/* p is the difference across the face, and q that along it. */
static inline double flux(double p, double q)
{
    double inverse = inverse_fourth_power(p, q), a = shape(p, q, inverse);
    return a * p * (a + 16 * STRENGTH * q * q * (p * p - q * q) * inverse);
}

static void mirror(long n, double *u)
{
    long w = n + 2;
    for (long j = 1; j <= n; j++) u[j * w] = u[j * w + 2], u[j * w + n + 1] = u[j * w + n - 1];
    for (long i = 0; i < w; i++) u[i] = u[2 * w + i], u[(n + 1) * w + i] = u[(n - 1) * w + i];
}

static void step(long n, double h, double dt, const double *restrict phi, const double *restrict U,
                 double *restrict new_phi, double *restrict new_U, double *restrict faces)
{
    long w = n + 2;
    double over_area = 1 / (h * h);
    for (long j = 0; j <= n; j++) {
        const double *p = phi + j * w, *u = U + j * w;
        double *right = faces, *up = faces + (1 + j % 2) * w, *down = faces + (2 - j % 2) * w;
#pragma omp simd
        for (long i = 1; i <= n; i++)
            up[i] = flux(p[i + w] - p[i], (p[i + 1] - p[i - 1] + p[i + w + 1] - p[i + w - 1]) / 4);
        if (j == 0) continue;
#pragma omp simd
        for (long i = 0; i <= n; i++)
            right[i] = flux(p[i + 1] - p[i], (p[i + w] - p[i - w] + p[i + w + 1] - p[i - w + 1]) / 4);
#pragma omp simd
        for (long i = 1; i <= n; i++) {
            double x = p[i + 1] - p[i - 1], y = p[i + w] - p[i - w], well = 1 - p[i] * p[i];
            double a = shape(x, y, inverse_fourth_power(x, y));
            double pull = (right[i] - right[i - 1] + up[i] - down[i]) * over_area;
            double change = dt * (pull + (p[i] - LAMBDA * u[i] * well) * well) / (a * a);
            double bend = (u[i + 1] + u[i - 1] + u[i + w] + u[i - w] - 4 * u[i]) * over_area;
            new_phi[j * w + i] = p[i] + change;
            new_U[j * w + i] = u[i] + dt * DIFFUSIVITY * bend + change / 2;
        }
    }
    mirror(n, new_phi);
    mirror(n, new_U);
}

/* `fields` holds phi, U, and room for both. */
EXPORT void pairs_of_steps(long n, double h, double dt, long count, double *fields)
{
    long size = (n + 2) * (n + 2);
    double *faces = malloc(3 * (n + 2) * sizeof(double)), *other = fields + 2 * size;
    for (long k = 0; k < count; k++) {
        step(n, h, dt, fields, fields + size, other, other + size, faces);
        step(n, h, dt, other, other + size, fields, fields + size, faces);
    }
    free(faces);
}
