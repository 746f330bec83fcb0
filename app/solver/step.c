/* One time step on a panel: a product and both triangular solves, fused.
 *
 * A panel is row-major, and its width is a multiple of 8. It is walked in strips narrow enough
 * that a block's pivot rows stay in registers. Every column sees the same operations in the same
 * order, so its result does not depend on the panel that it travels in. */
#include "blocks.h"

#if defined(__AVX512F__)
enum { LANES = 8, STRIP = 4 }; /* doubles in a vector; vectors in a strip */
#elif defined(__AVX2__)
enum { LANES = 4, STRIP = 2 };
#else
enum { LANES = 2, STRIP = 2 };
#endif
typedef double Vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* The far field of a point source underflows, and subnormal arithmetic is very slow. */
#ifdef __SSE2__
#include <xmmintrin.h>
#define FLUSH_SUBNORMALS const unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040)
#define RESTORE_SUBNORMALS _mm_setcsr(mode)
#else
#define FLUSH_SUBNORMALS
#define RESTORE_SUBNORMALS
#endif

/* Run CALL(vectors) on each strip of a row of `stride` vectors, with `at` the strip's start. */
#define FOR_STRIPS(CALL)                                                                           \
  for (int64_t at = 0; at < stride;) {                                                             \
    const int64_t left = stride - at;                                                              \
    if (STRIP == 2 || left == 2) { CALL(2); at += 2; }                                             \
    else if (left == 1) { CALL(1); at += 1; }                                                      \
    else if (left == 4 || left > 6) { CALL(4); at += 4; }                                          \
    else { CALL(3); at += 3; }                                                                     \
  }

INLINE void product(const int nv, const Csr *m, int32_t i, double scale, const Vector *x,
                    int64_t stride, Vector *out) {
  Vector sum[4] = {{0}};
  for (int32_t p = m->start[i]; p < m->start[i + 1]; p++) {
    const Vector *row = x + m->column[p] * stride;
    UNROLL for (int v = 0; v < nv; v++) sum[v] += m->value[p] * row[v];
  }
  UNROLL for (int v = 0; v < nv; v++) out[v] = scale * sum[v];
}

/* Forward elimination: add a block's pivot rows into the later rows that it reaches. */
INLINE void scatter(const int r, const int nv, int64_t count, const int32_t *rows, const double *a,
                    int64_t stride, Vector *y) {
  Vector pivot[PIVOTS][4];
  UNROLL for (int k = 0; k < r; k++)
    UNROLL for (int v = 0; v < nv; v++) pivot[k][v] = y[(rows[0] + k) * stride + v];
  for (int64_t i = r; i < count; i++) {
    Vector *row = y + rows[i] * stride, sum[4];
    UNROLL for (int v = 0; v < nv; v++) sum[v] = row[v];
    UNROLL for (int k = 0; k < r; k++)
      UNROLL for (int v = 0; v < nv; v++) sum[v] += a[i * r + k] * pivot[k][v];
    UNROLL for (int v = 0; v < nv; v++) row[v] = sum[v];
  }
}

/* Back substitution: finish a block's rows of y, and update those of x. */
INLINE void gather(const int r, const int nv, int64_t count, const int32_t *rows, const double *a,
                   double beta, int64_t stride, Vector *y, Vector *x) {
  Vector sum[PIVOTS][4];
  UNROLL for (int k = 0; k < r; k++)
    UNROLL for (int v = 0; v < nv; v++) sum[k][v] = (Vector){0};
  for (int64_t i = count - 1; i >= 0; i--) {
    Vector row[4];
    UNROLL for (int v = 0; v < nv; v++) row[v] = y[rows[i] * stride + v];
    UNROLL for (int k = 0; k < r; k++)
      UNROLL for (int v = 0; v < nv; v++) sum[k][v] += a[i * r + k] * row[v];
  }
  UNROLL for (int k = 0; k < r; k++)
    UNROLL for (int v = 0; v < nv; v++) {
      const int64_t at = (rows[0] + k) * stride + v;
      y[at] = sum[k][v];
      x[at] = sum[k][v] + beta * x[at];
    }
}

/* out = m x */
void pt_multiply(const Csr *m, int64_t width, const Vector *x, Vector *out) {
  const int64_t stride = width / LANES;
  for (int32_t i = 0; i < m->count; i++) {
#define MULTIPLY(NV) product(NV, m, i, 1, x + at, stride, out + i * stride + at)
    FOR_STRIPS(MULTIPLY)
  }
}

/* x = inv(S) (alpha m x + source) + beta x, where `down` and `up` are the lower and upper values of
 * S's factors. The source has `sources` rows, listed in increasing order. y is scratch. */
void pt_step(const Blocks *f, const double *down, const double *up, const Csr *m, double alpha,
             double beta, int64_t sources, const int32_t *source_rows, const Vector *source,
             int64_t width, Vector *x, Vector *y) {
  const int64_t stride = width / LANES;
  FLUSH_SUBNORMALS;
  for (int64_t b = 0, s = 0; b < f->blocks; b++) {
    /* A row of the product is formed when first needed, so it is still in the cache. */
    for (int32_t p = f->fresh_start[b]; p < f->fresh_start[b + 1]; p++) {
#define PRODUCT(NV) product(NV, m, f->fresh[p], alpha, x + at, stride, y + f->fresh[p] * stride + at)
      FOR_STRIPS(PRODUCT)
    }
    for (; s < sources && source_rows[s] < f->first[b + 1]; s++)
      for (int64_t v = 0; v < stride; v++) y[source_rows[s] * stride + v] += source[s * stride + v];

    const int64_t count = f->start[b + 1] - f->start[b];
#define SCATTER(NV) scatter(r, NV, count, f->rows + f->start[b], down + f->offset[b], stride, y + at)
#define SCATTER_BLOCK(R) { const int r = R; FOR_STRIPS(SCATTER) }
    FOR_PIVOTS(f->first[b + 1] - f->first[b], SCATTER_BLOCK)
  }
  for (int64_t b = f->blocks - 1; b >= 0; b--) {
    const int64_t count = f->start[b + 1] - f->start[b];
#define GATHER(NV)                                                                                 \
  gather(r, NV, count, f->rows + f->start[b], up + f->offset[b], beta, stride, y + at, x + at)
#define GATHER_BLOCK(R) { const int r = R; FOR_STRIPS(GATHER) }
    FOR_PIVOTS(f->first[b + 1] - f->first[b], GATHER_BLOCK)
  }
  RESTORE_SUBNORMALS;
}
