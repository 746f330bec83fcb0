/* Line relaxation, a multigrid cycle on it, and BiCGStab on that. stencil.h explains the indices. */
#include "stencil.h"

/* Factor the tridiagonal matrix of each vertical line, as in the Thomas algorithm.
 * Sweeps leave x as it is where `is_free` is 0. `damping` is the share of the couplings across the
 * wind that is added to the diagonal. */
void pt_factor(const Stencil *A, const float *is_free, double damping) {
  DECLARE_SIZES(A);
  const float *lower = A->lower, *upper = A->upper, *diagonal = A->diagonal;
  const float share = damping;
  float *inverse_pivot = A->inverse_pivot;
  for (int64_t start = plane; start < n - plane; start += row)
    SIMD_FOR(c, start, start + row) {
      const float damped = diagonal[c] + share * (lower[2 * n + c] + upper[2 * n + c + 1]);
      const float inverse = 1 / (damped - lower[n + c] * upper[n + c] * inverse_pivot[c - row]);
      inverse_pivot[c] = is_free[c] > 0 ? inverse : 0;
    }
}

/* out = b - A x in the plane that begins at the cell `start`, or A x if b is NULL. */
static inline void plane_residual(const Stencil *A, const float *b, const float *x, int64_t start,
                                  float *out) {
  DECLARE_SIZES(A);
  const float *lower = A->lower, *upper = A->upper, *diagonal = A->diagonal;
  SIMD_FOR(c, start + row, start + plane - row) {
    float product = diagonal[c] * x[c];
    FOR_AXES(d) {
      const int64_t s = stride[d];
      product -= lower[d * n + c] * x[c - s] + upper[d * n + c + s] * x[c + s];
    }
    out[c - start] = b ? b[c] - product : product;
  }
}

/* Improve x by Gauss-Seidel from plane to plane. A plane's vertical lines are solved at once. */
void sweep(const Stencil *A, const float *b, float *x, int order) {
  DECLARE_SIZES(A);
  float *update = A->plane_work;
  for (int64_t offset = plane; offset < n - plane; offset += plane) {
    const int64_t start = order == UPWIND ? n - plane - offset : offset;
    const float *below = A->lower + n + start;
    const float *above = A->upper + n + start + row;
    const float *inverse_pivot = A->inverse_pivot + start;
    plane_residual(A, b, x, start, update);
    /* Eliminate upwards, and then substitute downwards. */
    for (int64_t first = row; first < plane - row; first += row)
      SIMD_FOR(c, first, first + row) {
        update[c] = (update[c] + below[c] * update[c - row]) * inverse_pivot[c];
      }
    for (int64_t first = plane - 2 * row; first > 0; first -= row)
      SIMD_FOR(c, first, first + row) {
        const float step = update[c] + inverse_pivot[c] * above[c] * update[c + row];
        update[c] = step;
        x[start + c] += step;
      }
  }
}

/* Set x to an approximation of inv(A) b, by one V-cycle. */
void multigrid_cycle(const Stencil *A, const float *b, float *x) {
  DECLARE_SIZES(A);
  const Stencil *coarse = A->coarser;
  const int32_t *parent_across = A->parent_across;
  memset(x, 0, n * sizeof *x);
  sweep(A, b, x, DOWNWIND);
  if (!coarse->cells) return;

  /* A coarse cell's right-hand side is the sum of its fine cells' residuals.
   * The indices i, k and j run along, up and across. */
  memset(coarse->b, 0, coarse->cells * sizeof *x);
  for (int64_t i = 1; i < A->shape[0] - 1; i++) {
    plane_residual(A, b, x, i * plane, A->plane_work);
    for (int64_t k = 1; k < A->shape[1] - 1; k++) {
      float *sums = coarse->b + (A->parent_along[i] * A->shape[1] + k) * coarse->shape[2];
      for (int64_t j = 1; j < row - 1; j++) sums[parent_across[j]] += A->plane_work[k * row + j];
    }
  }
  multigrid_cycle(coarse, coarse->b, coarse->x);

  /* Each free cell takes its coarse cell's correction. */
  for (int64_t i = 1; i < A->shape[0] - 1; i++)
    for (int64_t k = 1; k < A->shape[1] - 1; k++) {
      const float *correction =
          coarse->x + (A->parent_along[i] * A->shape[1] + k) * coarse->shape[2];
      const float *inverse_pivot = A->inverse_pivot + i * plane + k * row;
      float *fine = x + i * plane + k * row;
      SIMD_FOR(j, 0, row) fine[j] += inverse_pivot[j] > 0 ? correction[parent_across[j]] : 0;
    }
  sweep(A, b, x, UPWIND);
  sweep(A, b, x, DOWNWIND);
}

/* Set x by one cycle on b, and `product` to A x in the free cells. */
static void precondition(const Stencil *A, const float *b, float *x, float *product) {
  DECLARE_SIZES(A);
  multigrid_cycle(A, b, x);
  for (int64_t start = plane; start < n - plane; start += plane) {
    plane_residual(A, NULL, x, start, product + start);
    SIMD_FOR(c, start, start + plane) product[c] = A->inverse_pivot[c] > 0 ? product[c] : 0;
  }
}

enum { LANES = 32 }; /* partial sums of a dot product, which vectorise and lose fewer digits */

static float dot(int64_t n, const float *a, const float *b) {
  float partial[LANES] = {0};
  float total = 0;
  for (int64_t start = 0; start + LANES <= n; start += LANES)
    SIMD_FOR(c, 0, LANES) partial[c] += a[start + c] * b[start + c];
  for (int64_t c = n - n % LANES; c < n; c++) total += a[c] * b[c];
  for (int c = 0; c < LANES; c++) total += partial[c];
  return total;
}

/* Set x by one cycle on b, and shorten it if it overshoots. A must be symmetric.
 *
 * On stretched cells a cycle can correct a smooth error by more than twice its size, so that cycles
 * which follow one another make it grow. The multiple (x . b) / (x . A x) of x leaves the least
 * error in the norm of A, and no multiple between 0 and that one can raise the error. */
void cycle_without_overshoot(const Stencil *A, const float *b, float *x) {
  DECLARE_SIZES(A);
  const int64_t inner = plane - 2 * row; /* a plane without its lowest and its highest row */
  double gain = 0, energy = 0;
  multigrid_cycle(A, b, x);
  for (int64_t start = plane; start < n - plane; start += plane) {
    plane_residual(A, NULL, x, start, A->plane_work);
    gain += dot(inner, x + start + row, b + start + row);
    energy += dot(inner, x + start + row, A->plane_work + row);
  }
  if (energy <= MAX(gain, 0)) return;
  const float share = MAX(gain, 0) / energy;
  SIMD_FOR(c, 0, n) x[c] *= share;
}

/* x += step z and r -= step Az. Returns the sum of |r|. */
static float advance(int64_t n, float step, const float *z, const float *Az, float *x, float *r) {
  float sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int64_t c = 0; c < n; c++) {
    x[c] += step * z[c];
    r[c] -= step * Az[c];
    sum += fabsf(r[c]);
  }
  return sum;
}

/* Add inv(A) r to x, and keep r as the residual, until the sum of |r| is at most `goal`.
 *
 * This is BiCGStab (van der Vorst 1992), in its usual symbols, with a multigrid cycle as the
 * preconditioner. `work` is five arrays of zeros. Returns the number of cycles. */
int pt_solve(const Stencil *A, float *r, float *x, float *work, double goal, int64_t max_cycles) {
  const int64_t n = A->cells;
  float *shadow = work;    /* the fixed vector against which residuals are tested */
  float *p = work + n;     /* the search direction */
  float *v = work + 2 * n; /* A z, for z from p */
  float *z = work + 3 * n; /* p or r, preconditioned */
  float *t = work + 4 * n; /* A z, for z from r */
  float rho = 1, alpha = 1, omega = 1;
  int cycles = 0;
  FLUSH_SUBNORMALS;
  while (cycles < max_cycles) {
    if (cycles == 0) {
      memcpy(p, r, n * sizeof *r);
    } else {
      const float next_rho = dot(n, shadow, r);
      const float beta = next_rho / rho * alpha / omega;
      SIMD_FOR(c, 0, n) p[c] = r[c] + beta * (p[c] - omega * v[c]);
      rho = next_rho;
    }
    precondition(A, p, z, v);
    if (cycles == 0) {
      memcpy(shadow, z, n * sizeof *r);
      rho = dot(n, shadow, r);
    }
    cycles++;
    alpha = rho / dot(n, shadow, v);
    if (!isfinite(alpha)) break;
    if (advance(n, alpha, z, v, x, r) <= goal) break;

    precondition(A, r, z, t);
    cycles++;
    omega = dot(n, t, r) / dot(n, t, t);
    if (!isfinite(omega)) break;
    if (advance(n, omega, z, t, x, r) <= goal) break;
  }
  RESTORE_SUBNORMALS;
  return cycles;
}
