/* A vector of up to 8 numbers of the type `real` that fits one of the processor's registers.
   Compilers split a wider one so badly that a product takes three times as long. */

#if defined(__AVX512F__)
enum { REGISTER_BYTES = 64 };
#elif defined(__AVX__)
enum { REGISTER_BYTES = 32 };
#else
enum { REGISTER_BYTES = 16 };
#endif
enum { WIDTH = REGISTER_BYTES / sizeof(real) < 8 ? REGISTER_BYTES / sizeof(real) : 8 };
typedef real Vector __attribute__((vector_size(WIDTH * sizeof(real)), aligned(sizeof(real))));

#define EACH(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < (count); i++)

/* Spelt out, since compilers would use gather instructions, which are slower. */
static inline Vector gathered(const real *x, const int *place)
{
    Vector values;
    EACH(lane, WIDTH) values[lane] = x[place[lane]];
    return values;
}

