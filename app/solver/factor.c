/* The numerical phase: a left-looking block LDU factorisation that pivots within blocks only.
 * That is stable when the symmetric part of the matrix is positive definite and not tiny; the
 * caller checks a residual. */
#include "blocks.h"
#include <math.h>

typedef double Square[PIVOTS][PIVOTS];

/* Gauss-Jordan with partial pivoting. A singular block gives infinities, which the check finds. */
static void invert(int r, Square d, Square inverse) {
  double w[PIVOTS][2 * PIVOTS] = {{0}};
  for (int i = 0; i < r; i++) memcpy(w[i], d[i], r * sizeof(double)), w[i][PIVOTS + i] = 1;
  for (int k = 0; k < r; k++) {
    int best = k;
    for (int i = k + 1; i < r; i++)
      if (fabs(w[i][k]) > fabs(w[best][k])) best = i;
    const double scale = 1 / w[best][k];
    for (int c = 0; c < 2 * PIVOTS; c++) {
      const double pivot = w[best][c] * scale;
      w[best][c] = w[k][c];
      w[k][c] = pivot;
    }
    for (int i = 0; i < r; i++) {
      const double factor = i == k ? 0 : w[i][k];
      for (int c = 0; c < 2 * PIVOTS; c++) w[i][c] -= factor * w[k][c];
    }
  }
  for (int i = 0; i < r; i++) memcpy(inverse[i], w[i] + PIVOTS, r * sizeof(double));
}

/* Subtract a finished block's share, left * D * right^T, from the column in `work`. Of the block's
 * `count` remaining rows, the first `inside` are pivots of that column, which starts at `first`. */
INLINE void update(const int r, int64_t count, int inside, const int32_t *rows, int32_t first,
                   const double *left, const double *right, Square d, int transposed,
                   const int32_t *place, Row *work) {
  enum { NV = (PIVOTS + LANES - 1) / LANES }; /* a Row wider than a register would go via memory */
  double spread[PIVOTS][8] = {{0}};
  Vector weight[PIVOTS][NV];
  for (int i = 0; i < inside; i++)
    UNROLL for (int k = 0; k < r; k++) spread[k][rows[i] - first] = right[i * r + k];
  UNROLL for (int k = 0; k < r; k++)
    UNROLL for (int v = 0; v < NV; v++) {
      weight[k][v] = (Vector){0};
      UNROLL for (int l = 0; l < r; l++)
        weight[k][v] += (transposed ? d[l][k] : d[k][l]) * ((Vector *)spread[l])[v];
    }
  for (int64_t i = 0; i < count; i++) {
    Vector *row = (Vector *)(work + place[rows[i]]), sum[NV];
    UNROLL for (int v = 0; v < NV; v++) sum[v] = row[v];
    UNROLL for (int k = 0; k < r; k++)
      UNROLL for (int v = 0; v < NV; v++) sum[v] -= left[i * r + k] * weight[k][v];
    UNROLL for (int v = 0; v < NV; v++) row[v] = sum[v];
  }
}

/* Write a block of `count` rows to `out`: the inverse of its r x r pivot, or that transposed, and
 * then each later row of `work` times minus the same. */
static void store(int r, int64_t count, const Row *work, Square inverse, int transposed,
                  double *out) {
  Row weight[PIVOTS] = {{0}};
  for (int k = 0; k < r; k++)
    for (int c = 0; c < r; c++)
      out[k * r + c] = weight[k][c] = transposed ? inverse[c][k] : inverse[k][c];
  for (int64_t i = r; i < count; i++) {
    Row sum = {0};
    for (int k = 0; k < r; k++) sum -= work[i][k] * weight[k];
    for (int c = 0; c < r; c++) out[i * r + c] = sum[c];
  }
}

/* Factor the matrix `s`, whose transpose has the same pattern and the values `transpose`. For a
 * symmetric matrix pass one array as both `lower` and `upper`. Returns 1 if memory runs out. */
int pt_factor(const Blocks *f, const Csr *s, const double *transpose, double *lower,
              double *upper) {
  const int sides = lower == upper ? 1 : 2;
  double *const factor[2] = {lower, upper};
  const double *const entries[2] = {transpose, s->value};
  int64_t tallest = 0;
  for (int64_t b = 0; b < f->blocks; b++)
    if (f->start[b + 1] - f->start[b] > tallest) tallest = f->start[b + 1] - f->start[b];

  /* A finished block waits in the list of the next block that it updates; `done` counts the rows
   * of it that are used up. */
  int32_t *place = malloc((2 * s->count + 3 * f->blocks) * sizeof *place);
  Square *d = malloc(f->blocks * sizeof *d);
  Row *work = aligned_alloc(sizeof(Row), 2 * tallest * sizeof(Row));
  if (!place || !d || !work) return free(place), free(d), free(work), 1;
  int32_t *owner = place + s->count, *head = owner + s->count, *next = head + f->blocks;
  int32_t *done = next + f->blocks;
  for (int32_t b = 0; b < f->blocks; b++) {
    head[b] = -1;
    for (int32_t i = f->first[b]; i < f->first[b + 1]; i++) owner[i] = b;
  }

#define QUEUE(e)                                                                                   \
  if (f->start[e] + done[e] < f->start[e + 1]) {                                                   \
    const int32_t target = owner[f->rows[f->start[e] + done[e]]];                                  \
    next[e] = head[target], head[target] = e;                                                      \
  }

  for (int32_t b = 0; b < f->blocks; b++) {
    const int32_t first = f->first[b], r = f->first[b + 1] - first;
    const int64_t height = f->start[b + 1] - f->start[b];
    for (int32_t i = 0; i < height; i++) place[f->rows[f->start[b] + i]] = i;
    memset(work, 0, sides * height * sizeof(Row));
    for (int side = 0; side < sides; side++)
      for (int c = 0; c < r; c++)
        for (int32_t p = s->start[first + c]; p < s->start[first + c + 1]; p++)
          if (s->column[p] >= first) work[side * height + place[s->column[p]]][c] = entries[side][p];

    for (int32_t e = head[b], following; e >= 0; e = following) {
      following = next[e];
      const int width = f->first[e + 1] - f->first[e];
      const int32_t *rows = f->rows + f->start[e] + done[e];
      const int64_t count = f->start[e + 1] - f->start[e] - done[e];
      const int64_t at = f->offset[e] + (int64_t)done[e] * width;
      int inside = 1;
      while (inside < count && rows[inside] < first + r) inside++;
      for (int side = 0; side < sides; side++) {
#define UPDATE(R)                                                                                  \
  update(R, count, inside, rows, first, factor[side] + at, factor[1 - side] + at, d[e], side,      \
         place, work + side * height)
        FOR_PIVOTS(width, UPDATE)
      }
      done[e] += inside;
      QUEUE(e)
    }

    Square inverse;
    for (int i = 0; i < r; i++)
      for (int c = 0; c < r; c++) d[b][i][c] = work[i][c];
    invert(r, d[b], inverse);
    for (int side = 0; side < sides; side++)
      store(r, height, work + side * height, inverse, side, factor[side] + f->offset[b]);
    done[b] = r;
    QUEUE(b)
  }
  return free(place), free(d), free(work), 0;
}
