/* What all voxel kernels share. `real`, the integer `whole` of its size, and MODULI are defined
   ahead of this text.

   A vector is [plane][component][place], with one ghost plane at either end. Node (j, k) of a
   plane is at place front + j·pitch + k, and a cell shares the place of its lowest corner. Lanes
   run along the places, straight across the ends of rows, where cells have no stiffness. */

#include <math.h>
#include <string.h>

#if defined(__AVX512F__)
#define BYTES 64
#elif defined(__AVX__)
#define BYTES 32
#else
#define BYTES 16
#endif
#define INLINE static inline __attribute__((always_inline))
#define FETCH(pointer) __builtin_prefetch(pointer, 0, 2)
#define UNROLLED _Pragma("GCC unroll 32")

enum { LANES = BYTES / sizeof(real), CHUNK = 16 };
typedef real lanes __attribute__((vector_size(BYTES), aligned(sizeof(real))));
typedef whole bits __attribute__((vector_size(BYTES)));
#define AT(pointer) (*(lanes *)(pointer))

typedef struct {
    long planes;       /* owned; they are 1 to `planes` */
    long start;        /* the global index of plane 1 */
    long rows, pitch, front, size;
    const long *first; /* plane i has the runs first[i] to first[i + 1] */
    const long *runs;  /* (start, stop) places of whole chunks that hold nodes of the part */
} Layout;

#define EACH_PLACE(layout, plane, p, step)                                                         \
    for (long run = (layout)->first[plane]; run < (layout)->first[(plane) + 1]; run++)             \
        for (long p = (layout)->runs[2 * run], stop = (layout)->runs[2 * run + 1]; p < stop;       \
             p += (step))

/* Every owned chunk of a vector, by the index of its first entry. */
#define EACH_CHUNK(layout, at)                                                                     \
    for (long line = 3; line < 3 * ((layout)->planes + 1); line++)                                 \
        EACH_PLACE(layout, line / 3, p, CHUNK)                                                     \
    for (long at = line * (layout)->size + p, once = 1; once; once = 0)
#define EACH_LANE(i, at) _Pragma("omp simd") for (long i = (at); i < (at) + CHUNK; i++)

/* Void is 1e-9 as stiff as material, so its residuals can be subnormal, which is very slow. */
#ifdef __SSE2__
static void restore(unsigned *state) { __builtin_ia32_ldmxcsr(*state); }
#define FLUSH_SUBNORMALS                                                                           \
    __attribute__((cleanup(restore))) unsigned state = __builtin_ia32_stmxcsr();                   \
    __builtin_ia32_ldmxcsr(state | 0x8040)
#else
#define FLUSH_SUBNORMALS
#endif

static double sum_of(const double *parts) {
    double sum = 0;
    for (int i = 0; i < CHUNK; i++) sum += parts[i];
    return sum;
}
