/* Line relaxation, a multigrid cycle on it, and BiCGStab on that. */
#include "stencil.h"

/* Factor the vertical lines. x stays as it is where `free` is 0. */
void pt_factor(const Stencil *A, const float *free, double damping) {
  STRIDES(A);
  const float *lower = A->lower, *upper = A->upper, *diagonal = A->diagonal, more = damping;
  float *pivot = A->pivot;
  for (int64_t at = plane; at < n - plane; at += row)
    FOR(c, at, at + row) {
      const float own = diagonal[c] + more * (lower[2 * n + c] + upper[2 * n + c + 1]);
      const float inverse = 1 / (own - lower[n + c] * upper[n + c] * pivot[c - s[1]]);
      pivot[c] = free[c] > 0 ? inverse : 0;
    }
}

/* out = b - A x in the plane that starts at `at`, or A x if there is no b. */
static inline void residual(const Stencil *A, const float *b, const float *x, int64_t at,
                            float *out) {
  STRIDES(A);
  const float *lower = A->lower, *upper = A->upper, *diagonal = A->diagonal;
  FOR(c, at + row, at + plane - row) {
    float sum = diagonal[c] * x[c];
    AXES(d) sum -= lower[d * n + c] * x[c - s[d]] + upper[d * n + c + s[d]] * x[c + s[d]];
    out[c - at] = b ? b[c] - sum : sum;
  }
}

/* Gauss-Seidel from plane to plane, with all of a plane's vertical lines solved at once. */
void sweep(const Stencil *A, const float *b, float *x, int backwards) {
  STRIDES(A);
  float *t = A->plane;
  for (int64_t i = plane; i < n - plane; i += plane) {
    const int64_t at = backwards ? n - plane - i : i;
    const float *below = A->lower + n + at, *above = A->upper + n + at + s[1], *pivot = A->pivot + at;
    residual(A, b, x, at, t);
    for (int64_t k = row; k < plane - row; k += row)
      FOR(c, k, k + row) t[c] = (t[c] + below[c] * t[c - row]) * pivot[c];
    for (int64_t k = plane - 2 * row; k > 0; k -= row)
      FOR(c, k, k + row) x[at + c] += t[c] += pivot[c] * above[c] * t[c + row];
  }
}

/* x = an approximation of inv(A) b. */
void cycle(const Stencil *A, const float *b, float *x) {
  STRIDES(A);
  const Stencil *C = A->coarser;
  const int32_t *across = A->across;
  memset(x, 0, n * sizeof *x);
  sweep(A, b, x, 0);
  if (!C->cells) return;
  memset(C->b, 0, C->cells * sizeof *x);
  for (int64_t i = 1; i < A->shape[0] - 1; i++) {
    residual(A, b, x, i * plane, A->plane);
    for (int64_t k = 1; k < A->shape[1] - 1; k++) {
      float *sums = C->b + (A->along[i] * A->shape[1] + k) * C->shape[2];
      for (int64_t j = 1; j < row - 1; j++) sums[across[j]] += A->plane[k * s[1] + j];
    }
  }
  cycle(C, C->b, C->x);
  for (int64_t i = 1; i < A->shape[0] - 1; i++)
    for (int64_t k = 1; k < A->shape[1] - 1; k++) {
      const float *coarse = C->x + (A->along[i] * A->shape[1] + k) * C->shape[2];
      const float *pivot = A->pivot + i * plane + k * row;
      float *own = x + i * plane + k * row;
      FOR(j, 0, row) own[j] += pivot[j] > 0 ? coarse[across[j]] : 0;
    }
  sweep(A, b, x, 1);
  sweep(A, b, x, 0);
}

static void preconditioned(const Stencil *A, const float *b, float *x, float *product) {
  STRIDES(A);
  cycle(A, b, x);
  for (int64_t at = s[0]; at < n - plane; at += plane) {
    residual(A, 0, x, at, product + at);
    FOR(c, at, at + plane) product[c] = A->pivot[c] > 0 ? product[c] : 0;
  }
}

static float dot(int64_t n, const float *a, const float *b) {
  float sum[32] = {0}, total = 0;
  for (int64_t at = 0; at + 32 <= n; at += 32) FOR(c, 0, 32) sum[c] += a[at + c] * b[at + c];
  for (int64_t c = n - n % 32; c < n; c++) total += a[c] * b[c];
  for (int c = 0; c < 32; c++) total += sum[c];
  return total;
}

/* x += step z and r -= step v. Returns the sum of |r|. */
static float advance(int64_t n, float step, const float *z, const float *v, float *x, float *r) {
  float sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int64_t c = 0; c < n; c++) x[c] += step * z[c], sum += fabsf(r[c] -= step * v[c]);
  return sum;
}

/* Add inv(A) r to x, until the sum of |r| is below `goal`. `work` is five arrays of zeros.
 * Returns the number of cycles. */
int pt_solve(const Stencil *A, float *r, float *x, float *work, double goal, int64_t most) {
  const int64_t n = A->cells;
  float *shadow = work, *p = work + n, *v = work + 2 * n, *z = work + 3 * n, *t = work + 4 * n;
  float before = 1, alpha = 1, omega = 1;
  int cycles = 0;
  FLUSH_SUBNORMALS;
  while (cycles < most) {
    if (cycles) {
      const float rho = dot(n, shadow, r), beta = rho / before * alpha / omega;
      FOR(c, 0, n) p[c] = r[c] + beta * (p[c] - omega * v[c]);
      before = rho;
    } else memcpy(p, r, n * sizeof *r);
    preconditioned(A, p, z, v);
    if (!cycles++) memcpy(shadow, z, n * sizeof *r), before = dot(n, shadow, r);
    if (!isfinite(alpha = before / dot(n, shadow, v)) || advance(n, alpha, z, v, x, r) <= goal) break;
    preconditioned(A, r, z, t), cycles++;
    if (!isfinite(omega = dot(n, t, r) / dot(n, t, t)) || advance(n, omega, z, t, x, r) <= goal) break;
  }
  RESTORE_SUBNORMALS;
  return cycles;
}
