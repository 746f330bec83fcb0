/* The entries of a symmetric matrix's inverse Z that lie on the pattern of its factor.
 *
 * Takahashi's recurrence runs through the blocks backwards. With J a block's own rows and I its
 * later ones, Z_IJ = -Z_II L_IJ and Z_JJ = inv(D) - L_IJ^T Z_IJ. Z is stored as the factor is. */
#include "blocks.h"

/* The place of `row` among the increasing rows[at .. end), which hold it. It is often the first. */
INLINE int64_t find(const int32_t *rows, int64_t at, int64_t end, int32_t row) {
  while (rows[at] != row) {
    const int64_t middle = (at + end) / 2;
    if (rows[middle] <= row) at = middle;
    else end = middle;
  }
  return at;
}

/* `owner` is each row's block. `work` is aligned, with twice the tallest block's rows. */
void pt_select(const Blocks *f, const int32_t *owner, const double *lower, double *z, Row *work) {
  for (int64_t b = f->blocks - 1; b >= 0; b--) {
    const int r = f->first[b + 1] - f->first[b];
    const int32_t *rows = f->rows + f->start[b];
    const int64_t height = f->start[b + 1] - f->start[b];
    Row *l = work, *sum = work + height;
    memset(work, 0, 2 * height * sizeof(Row));
    for (int64_t i = 0; i < height; i++)
      memcpy(i < r ? sum + i : l + i, lower + f->offset[b] + i * r, r * sizeof(double));

    /* The rows from `group` to `stop` are pivots of one later block, which lists all that follow. */
    for (int64_t group = r, stop = r; group < height; group = stop) {
      const int32_t e = owner[rows[group]], first = f->first[e], width = f->first[e + 1] - first;
      while (stop < height && rows[stop] < first + width) stop++;
      for (int64_t i = group, at = f->start[e]; i < height; i++, at++) {
        at = find(f->rows, at, f->start[e + 1], rows[i]);
        const double *known = z + f->offset[e] + (at - f->start[e]) * width;
        for (int64_t j = group; j < stop; j++) {
          sum[i] += known[rows[j] - first] * l[j];
          if (i >= stop) sum[j] += known[rows[j] - first] * l[i];
        }
      }
    }
    for (int64_t i = r; i < height; i++)
      for (int k = 0; k < r; k++) sum[k] += l[i][k] * sum[i];
    for (int64_t i = 0; i < height; i++)
      memcpy(z + f->offset[b] + i * r, sum + i, r * sizeof(double));
  }
}

/* Copy Z to the entries of `a` on and above the diagonal. */
void pt_pick(const Blocks *f, const int32_t *owner, const double *z, const Csr *a, double *out) {
  for (int32_t i = 0; i < a->count; i++) {
    const int32_t b = owner[i], r = f->first[b + 1] - f->first[b];
    for (int32_t p = a->start[i]; p < a->start[i + 1]; p++)
      if (a->column[p] >= i) {
        const int64_t at = find(f->rows, f->start[b], f->start[b + 1], a->column[p]);
        out[p] = z[f->offset[b] + (at - f->start[b]) * r + i - f->first[b]];
      }
  }
}
