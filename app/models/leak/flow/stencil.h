/* A matrix that couples each cell of a box to its six neighbours.
 *
 * Arrays have the axes (along, up, across), and a layer of ghost cells all round. A face has the
 * index of the cell after it. With s the stride of an axis, row c of A x is
 *
 *     diagonal[c] x[c] - sum over the axes of (lower[c] x[c - s] + upper[c + s] x[c + s])
 *
 * so exchanging `lower` and `upper` gives the transpose.
 *
 * In all C files here, c is a cell's flat index, n the number of cells, and d an axis. An array
 * with a value for each axis has that of axis d at [d * n + c]. A plane is all cells at one distance
 * along the wind, and a row is a plane's cells at one height. Python calls the pt_ functions. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "../../../solver/subnormals.h"

/* Python fills this by position: keep it in the order of `Stencil` in multigrid.py. */
typedef struct Stencil {
  int64_t cells;
  const int64_t *shape;
  float *lower; /* by axis */
  float *upper; /* by axis */
  float *diagonal;
  float *inverse_pivot;          /* of the vertical lines' factors; 0 where x is fixed */
  float *x;                      /* room for a solution on this level */
  float *b;                      /* room for a right-hand side */
  float *plane_work;             /* room for one plane */
  const int32_t *parent_along;   /* each plane's index on the coarser level */
  const int32_t *parent_across;  /* the same across the wind */
  const struct Stencil *coarser; /* it has no cells after the last level */
} Stencil;

/* Declare n, the number of cells in a row and in a plane, and the stride of each axis. */
#define DECLARE_SIZES(A)                                                                           \
  const int64_t n = (A)->cells, row = (A)->shape[2], plane = (A)->shape[1] * row;                  \
  const int64_t stride[3] = {plane, row, 1}
/* A loop whose passes do not depend on each other, so that it can be vectorised. */
#define SIMD_FOR(c, start, stop) _Pragma("omp simd") for (int64_t c = (start); c < (stop); c++)
#define FOR_AXES(d) _Pragma("GCC unroll 3") for (int d = 0; d < 3; d++)
#define MAX(a, b) ((a) > (b) ? (a) : (b))

enum { DOWNWIND, UPWIND }; /* the order in which a sweep takes the planes */

void pt_factor(const Stencil *A, const float *is_free, double damping);
void sweep(const Stencil *A, const float *b, float *x, int order);
void multigrid_cycle(const Stencil *A, const float *b, float *x);
void cycle_without_overshoot(const Stencil *A, const float *b, float *x);
