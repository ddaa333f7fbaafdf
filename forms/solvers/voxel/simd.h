/* SIMD vectors, by the vector extensions of GCC and Clang.

   kernels.py defines these ahead of this text: the floating-point type `real`, its size
   REAL_BYTES, the integer type `whole` of that size, and the floating-point type `input` of the
   vectors that an operator is applied to. */

#include <math.h>
#include <string.h>

#if defined(__AVX512F__)
#define REGISTER_BYTES 64
#elif defined(__AVX__)
#define REGISTER_BYTES 32
#else
#define REGISTER_BYTES 16
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 32")

/* For a loop with more live values than registers. On x86, GCC does not order instructions before
   it allocates registers unless asked to. Asking makes the voxels' loops faster, and those of
   coarse cells slower. */
#if defined(__x86_64__) && !defined(__clang__) && POWERS == 1
#define SCHEDULED __attribute__((optimize("schedule-insns", "sched-pressure")))
#else
#define SCHEDULED
#endif

/* `lanes` is one register of LANES numbers. Arithmetic on it acts on each lane. */
enum { LANES = REGISTER_BYTES / sizeof(real) };
typedef real lanes __attribute__((vector_size(REGISTER_BYTES), aligned(sizeof(real))));
typedef whole bits __attribute__((vector_size(REGISTER_BYTES)));

INLINE lanes load(const real *from) { return *(const lanes *)from; }
INLINE void store(real *to, lanes values) { *(lanes *)to = values; }
INLINE lanes in_all_lanes(real value) { return value - (lanes){0}; }
INLINE void prefetch(const void *address) { __builtin_prefetch(address, 0, 2); }

typedef input inputs __attribute__((vector_size(LANES * sizeof(input)), aligned(sizeof(input))));
INLINE lanes load_input(const input *from) {
    return __builtin_convertvector(*(const inputs *)from, lanes);
}

INLINE double sum_of_lanes(lanes values) {
    double sum = 0;
    for (int lane = 0; lane < LANES; lane++) sum += values[lane];
    return sum;
}

/* The list f(0), f(1), … with an item for each lane. */
#if REGISTER_BYTES / REAL_BYTES == 2
#define EACH_LANE(f) f(0), f(1)
#elif REGISTER_BYTES / REAL_BYTES == 4
#define EACH_LANE(f) f(0), f(1), f(2), f(3)
#elif REGISTER_BYTES / REAL_BYTES == 8
#define EACH_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#else
#define EACH_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7), \
                     f(8), f(9), f(10), f(11), f(12), f(13), f(14), f(15)
#endif

/* A mask of the first `count` lanes. */
INLINE bits first_lanes(long count) { return (bits){EACH_LANE()} < (whole)count; }

/* Zero in the lanes that the mask leaves out, even if they held NaN. */
INLINE lanes masked(lanes values, bits mask) { return (lanes)((bits)values & mask); }

INLINE lanes absolute(lanes values) { return (lanes)((bits)values & ~(bits)-(lanes){0}); }

/* Lane l of the result is lane source(l) of a and b, taken as one list. */
#ifdef __clang__
#define SHUFFLE(a, b, source) __builtin_shufflevector(a, b, EACH_LANE(source))
#else
#define SHUFFLE(a, b, source) __builtin_shuffle(a, b, (bits){EACH_LANE(source)})
#endif

/* The lanes of `current` moved up by one, with the last lane of `previous` coming in. */
#define ONE_BEFORE(l) (LANES - 1 + l)
INLINE lanes moved_up(lanes previous, lanes current) {
    return SHUFFLE(previous, current, ONE_BEFORE);
}

/* Each lane takes the value of the next, or of the one before. The ends wrap around. */
#define NEXT(l) ((l + 1) % LANES)
#define PREVIOUS(l) ((l + LANES - 1) % LANES)
INLINE lanes rotated_down(lanes values) { return SHUFFLE(values, values, NEXT); }
INLINE lanes rotated_up(lanes values) { return SHUFFLE(values, values, PREVIOUS); }

/* Void is 1e-9 as stiff as material, so its residuals can be subnormal numbers, on which x86 is
   very slow. Between these two calls, it takes them as zero. */
#ifdef __SSE2__
enum { FLUSH_TO_ZERO = 0x8000, DENORMALS_ARE_ZERO = 0x0040 }; /* bits of the MXCSR register */
INLINE unsigned flush_subnormals(void) {
    unsigned mode = __builtin_ia32_stmxcsr();
    __builtin_ia32_ldmxcsr(mode | FLUSH_TO_ZERO | DENORMALS_ARE_ZERO);
    return mode;
}
INLINE void restore_subnormals(unsigned mode) { __builtin_ia32_ldmxcsr(mode); }
#else
INLINE unsigned flush_subnormals(void) { return 0; }
INLINE void restore_subnormals(unsigned mode) {}
#endif
