/* A matrix that couples each cell of a box to its six neighbours.
 *
 * Arrays have the axes (along, up, across), and a layer of ghost cells all round. A face has the
 * index of the cell after it. With s the stride of an axis, row c of A x is
 *
 *     diagonal[c] x[c] - sum over the axes of (lower[c] x[c - s] + upper[c + s] x[c + s])
 *
 * so exchanging `lower` and `upper` gives the transpose. */
#include <math.h>
#include <stdint.h>
#include <string.h>

#include "../../../solver/subnormals.h"

typedef struct Stencil {
  int64_t cells;
  const int64_t *shape;
  float *lower, *upper; /* each for three axes */
  float *diagonal;
  float *pivot; /* the inverse pivots of the vertical lines; 0 where x is fixed */
  float *x, *b, *plane;
  const int32_t *along, *across; /* each slice's index on the coarser level */
  const struct Stencil *coarser; /* of no cells after the last */
} Stencil;

#define STRIDES(A)                                                                                 \
  const int64_t n = (A)->cells, row = (A)->shape[2], plane = (A)->shape[1] * row;                  \
  const int64_t s[3] = {plane, row, 1}
#define FOR(c, start, stop) _Pragma("omp simd") for (int64_t c = (start); c < (stop); c++)
#define AXES(d) _Pragma("GCC unroll 3") for (int d = 0; d < 3; d++)
#define MAX(a, b) ((a) > (b) ? (a) : (b))

void pt_factor(const Stencil *A, const float *free, double damping);
void sweep(const Stencil *A, const float *b, float *x, int backwards);
void cycle(const Stencil *A, const float *b, float *x);
