/* One time step on a panel: a product and both triangular solves, fused.
 *
 * A panel is row-major, and its width is a multiple of 8. It is walked in strips narrow enough
 * that a block's pivot rows stay in registers. Every column sees the same operations in the same
 * order, so its result does not depend on the panel that it travels in. */
#include "blocks.h"
#include "subnormals.h"

enum { LEAD_ROWS = 8, LEAD_BYTES = 1024 }; /* how far ahead to prefetch */

/* Run CALL(vectors) on each strip of a row of `stride` vectors, with `at` the strip's start. */
#define FOR_STRIPS(CALL)                                                                           \
  for (int64_t at = 0; at < stride;) {                                                             \
    const int64_t left = stride - at;                                                              \
    if (STRIP == 2 || left == 2) { CALL(2); at += 2; }                                             \
    else if (left == 1) { CALL(1); at += 1; }                                                      \
    else if (left == 4 || left > 6) { CALL(4); at += 4; }                                          \
    else { CALL(3); at += 3; }                                                                     \
  }

/* A row's address. Counting in bytes lets the compiler keep one pointer for all its vectors. */
INLINE Vector *row_at(const Vector *panel, int64_t row, int64_t stride) {
  Vector *address = (Vector *)((char *)panel + row * (stride * (int64_t)sizeof(Vector)));
  __asm__("" : "+r"(address));
  return address;
}

INLINE void prefetch(const Vector *row, int64_t vectors) {
  for (int64_t v = 0; v < vectors; v += 8 / LANES) __builtin_prefetch(row + v);
}

INLINE void product_strip(const int nv, const Csr *m, int32_t i, double scale, const Vector *x,
                          int64_t stride, Vector *out) {
  Vector sum[8];
  UNROLL for (int v = 0; v < nv; v++) sum[v] = (Vector){0};
  for (int64_t p = m->start[i], end = m->start[i + 1]; p < end; p++) {
    const Vector *row = row_at(x, m->column[p], stride);
    UNROLL for (int v = 0; v < nv; v++) sum[v] += m->value[p] * row[v];
  }
  UNROLL for (int v = 0; v < nv; v++) out[v] = scale * sum[v];
}

/* Row i of scale * m x. Its strips are wide, because each sum waits for its own last addition. */
INLINE void product(const Csr *m, int32_t i, double scale, const Vector *x, int64_t stride,
                    Vector *out) {
  for (int64_t at = 0; at < stride;) {
#define STRIP_OF(NV) product_strip(NV, m, i, scale, x + at, stride, out + at), at += NV
    const int64_t left = stride - at;
    if (left >= 8) STRIP_OF(8);
    else if (left >= 6) STRIP_OF(6);
    else if (left >= 4) STRIP_OF(4);
    else if (left == 3) STRIP_OF(3);
    else if (left == 2) STRIP_OF(2);
    else STRIP_OF(1);
  }
}

/* Forward elimination: add a block's pivot rows into the later rows that it reaches.
 *
 * Only a block's first strip would wait for its values to come from memory. So all its strips
 * fetch the next block's, from `ahead` on, by `pace` bytes for each row that they visit. */
INLINE void scatter(const int r, const int nv, int64_t count, const int32_t *rows, const double *a,
                    int64_t stride, Vector *y, const char **ahead, int64_t pace) {
  Vector pivot[PIVOTS][4];
  const int32_t first = rows[0];
  UNROLL for (int k = 0; k < r; k++) {
    const Vector *pivot_row = row_at(y, first + k, stride);
    UNROLL for (int v = 0; v < nv; v++) pivot[k][v] = pivot_row[v];
  }
  for (int64_t i = r; i < count; i++) {
    Vector *row = row_at(y, rows[i], stride), sum[4];
    __builtin_prefetch(*ahead += pace);
    UNROLL for (int v = 0; v < nv; v++) sum[v] = row[v];
    UNROLL for (int k = 0; k < r; k++)
      UNROLL for (int v = 0; v < nv; v++) sum[v] += a[i * r + k] * pivot[k][v];
    UNROLL for (int v = 0; v < nv; v++) row[v] = sum[v];
  }
}

/* Back substitution: finish a block's rows of y, and update those of x. */
INLINE void gather(const int r, const int nv, int64_t count, const int32_t *rows, const double *a,
                   double beta, int64_t stride, Vector *y, Vector *x, const char **ahead,
                   int64_t pace) {
  Vector sum[PIVOTS][4];
  const int32_t first = rows[0];
  UNROLL for (int k = 0; k < r; k++) {
    prefetch(row_at(y, first + k - 2 * PIVOTS, stride), nv);
    prefetch(row_at(x, first + k - 2 * PIVOTS, stride), nv);
    UNROLL for (int v = 0; v < nv; v++) sum[k][v] = (Vector){0};
  }
  for (int64_t i = count - 1; i >= 0; i--) {
    Vector row[4], *from = row_at(y, rows[i], stride);
    __builtin_prefetch(*ahead -= pace);
    UNROLL for (int v = 0; v < nv; v++) row[v] = from[v];
    UNROLL for (int k = 0; k < r; k++)
      UNROLL for (int v = 0; v < nv; v++) sum[k][v] += a[i * r + k] * row[v];
  }
  UNROLL for (int k = 0; k < r; k++) {
    Vector *solved = row_at(y, first + k, stride), *state = row_at(x, first + k, stride);
    UNROLL for (int v = 0; v < nv; v++) {
      solved[v] = sum[k][v];
      state[v] = sum[k][v] + beta * state[v];
    }
  }
}

/* Fetch all that the p-th product is the first to touch. */
INLINE void prepare(const Blocks *f, const Csr *m, int64_t p, int64_t stride, const Vector *x,
                    const Vector *y) {
  const int32_t i = f->fresh[p];
  prefetch(y + i * stride, stride);
  __builtin_prefetch(m->column + m->start[i]);
  __builtin_prefetch(m->value + m->start[i]);
  __builtin_prefetch(m->value + m->start[i] + 8);
  for (int32_t e = f->early_start[p]; e < f->early_start[p + 1]; e++)
    prefetch(x + f->early[e] * stride, stride);
}

/* out = m x */
void pt_multiply(const Csr *m, int64_t width, const Vector *x, Vector *out) {
  const int64_t stride = width / LANES;
  for (int32_t i = 0; i < m->count; i++) product(m, i, 1, x, stride, out + i * stride);
}

/* x = inv(S) (alpha m x + source) + beta x, where `down` and `up` are the lower and upper values of
 * S's factors. The source has `sources` rows, listed in increasing order. y is scratch. */
void pt_step(const Blocks *f, const double *down, const double *up, const Csr *m, double alpha,
             double beta, int64_t sources, const int32_t *source_rows, const Vector *source,
             int64_t width, Vector *x, Vector *y) {
  const int64_t stride = width / LANES, pace = (sizeof(double) * STRIP + stride - 1) / stride;
  FLUSH_SUBNORMALS;
  for (int64_t b = 0, s = 0; b < f->blocks; b++) {
    /* A row of the product is formed when first needed, so it is still in the cache. */
    for (int32_t p = f->fresh_start[b]; p < f->fresh_start[b + 1]; p++) {
      if (p + LEAD_ROWS < m->count) prepare(f, m, p + LEAD_ROWS, stride, x, y);
      product(m, f->fresh[p], alpha, x, stride, y + f->fresh[p] * stride);
    }
    for (; s < sources && source_rows[s] < f->first[b + 1]; s++)
      for (int64_t v = 0; v < stride; v++) y[source_rows[s] * stride + v] += source[s * stride + v];

    const int64_t count = f->start[b + 1] - f->start[b];
    const int32_t *rows = f->rows + f->start[b];
    const double *a = down + f->offset[b];
    const char *ahead = (const char *)(down + f->offset[b + 1]) + LEAD_BYTES;
#define SCATTER(NV) scatter(r, NV, count, rows, a, stride, y + at, &ahead, r * pace)
#define SCATTER_BLOCK(R) { const int r = R; FOR_STRIPS(SCATTER) }
    FOR_PIVOTS(f->first[b + 1] - f->first[b], SCATTER_BLOCK)
  }
  for (int64_t b = f->blocks - 1; b >= 0; b--) {
    const int64_t count = f->start[b + 1] - f->start[b];
    const int32_t *rows = f->rows + f->start[b];
    const double *a = up + f->offset[b];
    const char *ahead = (const char *)a - LEAD_BYTES;
#define GATHER(NV) gather(r, NV, count, rows, a, beta, stride, y + at, x + at, &ahead, r * pace)
#define GATHER_BLOCK(R) { const int r = R; FOR_STRIPS(GATHER) }
    FOR_PIVOTS(f->first[b + 1] - f->first[b], GATHER_BLOCK)
  }
  RESTORE_SUBNORMALS;
}
