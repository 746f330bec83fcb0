/* The far field of a point source underflows, and subnormal arithmetic is very slow. */
#ifdef __SSE2__
#include <xmmintrin.h>
#define FLUSH_SUBNORMALS const unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040)
#define RESTORE_SUBNORMALS _mm_setcsr(mode)
#else
#define FLUSH_SUBNORMALS
#define RESTORE_SUBNORMALS
#endif
