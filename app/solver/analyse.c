/* The symbolic phase: where the factors have entries, and how their rows are cut into blocks.
 * The caller supplies all memory. */
#include "blocks.h"

/* Replace `order` by a postorder of its elimination tree, and give that tree in `parent`.
 * `work` has 4 n entries. */
void pt_postorder(const Csr *a, int32_t *order, int32_t *parent, int32_t *work) {
  const int32_t n = a->count;
  int32_t *place = work, *up = work + n, *root = work + 2 * (int64_t)n;
  int32_t *size = work + 3 * (int64_t)n;
  for (int32_t i = 0; i < n; i++) place[order[i]] = i;
  for (int32_t i = 0; i < n; i++) {
    up[i] = root[i] = -1;
    size[i] = 1;
    for (int32_t p = a->start[order[i]]; p < a->start[order[i] + 1]; p++)
      for (int32_t j = place[a->column[p]], next; j >= 0 && j < i; j = next) {
        next = root[j];
        root[j] = i;
        if (next < 0) up[j] = i, size[i] += size[j];
      }
  }
  /* Each subtree takes a range that ends in its root; `end` is the last free place in it. */
  int32_t *end = root, last = n - 1;
  for (int32_t i = n - 1; i >= 0; i--) {
    int32_t *vacant = up[i] < 0 ? &last : &end[up[i]];
    place[i] = *vacant;
    *vacant -= size[i];
    end[i] = place[i] - 1;
    parent[place[i]] = up[i] < 0 ? n : place[up[i]];
  }
  for (int32_t i = 0; i < n; i++) size[place[i]] = order[i];
  memcpy(order, size, n * sizeof *order);
}

/* The pattern of a[order][:, order], with sorted columns, and where in `a` each of its entries and
 * their mirror images come from. `place` inverts `order`. `next` starts as the new rows' starts. */
void pt_permute(const Csr *a, const int32_t *order, const int32_t *place, int32_t *next,
                int32_t *column, int32_t *take, int32_t *take_transposed) {
  for (int32_t j = 0; j < a->count; j++)
    for (int32_t p = a->start[order[j]]; p < a->start[order[j] + 1]; p++) {
      const int32_t q = next[place[a->column[p]]]++;
      column[q] = j;
      take_transposed[q] = p;
    }
  /* Each `next` is now its row's end. Walking backwards meets the mirror images in order. */
  const int32_t entries = a->start[a->count];
  for (int32_t q = entries - 1; q >= 0; q--) take[--next[column[q]]] = take_transposed[q];
}

/* below[j] = the number of entries of the factor under the diagonal in column j. */
void pt_count(const Csr *a, const int32_t *parent, int32_t *below, int32_t *seen) {
  for (int32_t i = 0; i < a->count; i++) {
    below[i] = 0;
    seen[i] = i;
    for (int32_t p = a->start[i]; p < a->start[i + 1]; p++)
      for (int32_t j = a->column[p]; j < i && seen[j] != i; j = parent[j]) seen[j] = i, below[j]++;
  }
}

/* Cut the rows into blocks at the least cost, by dynamic programming, and return their number.
 *
 * Columns may share a block if all descend from its last one, whose pattern they then take, padded
 * with zeros. Heuristic: visiting a row costs as much as `visit` multiplications by a pivot row.
 * `cost`, `width` and `first` have n + 1 entries. */
int64_t pt_partition(int64_t n, const int32_t *parent, const int32_t *below, double visit,
                     double *cost, int32_t *width, int32_t *first) {
  cost[0] = 0;
  for (int32_t j = 0; j < n; j++)
    for (int32_t r = 1; r <= PIVOTS && r <= j + 1; r++) {
      if (r > 1 && parent[j + 1 - r] > j) break;
      double total = cost[j + 1 - r] + (below[j] + r / 2.0 + 2) * (r + visit);
      if (r == 1 || total < cost[j + 1]) cost[j + 1] = total, width[j + 1] = r;
    }
  int64_t blocks = 0;
  for (int32_t j = n; j > 0; j -= width[j]) blocks++;
  first[0] = 0;
  for (int64_t j = n, b = blocks; j > 0; j -= width[j]) first[b--] = j;
  return blocks;
}

/* Fill in `rows`, and `reach`: the first block that lists each row. `owner` is each row's block,
 * `up` each block's parent. `next` starts as a copy of `start`; `seen` has an entry per block. */
void pt_list_rows(const Csr *a, const int32_t *owner, const int32_t *up, int64_t *next,
                  int32_t *seen, int32_t *rows, int32_t *reach) {
  for (int32_t i = 0; i < a->count; i++) {
    rows[next[owner[i]]++] = i;
    seen[owner[i]] = i;
    reach[i] = owner[i];
    for (int32_t p = a->start[i]; p < a->start[i + 1]; p++) {
      if (a->column[p] >= i) continue;
      for (int32_t b = owner[a->column[p]]; seen[b] != i; b = up[b]) {
        seen[b] = i;
        rows[next[b]++] = i;
        if (b < reach[i]) reach[i] = b;
      }
    }
  }
}
