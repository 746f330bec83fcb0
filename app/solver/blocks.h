/* A sparse factorisation S = (I + L) D (I + U) in narrow supernodes.
 *
 * S has a symmetric pattern. Its rows are cut into blocks of at most PIVOTS consecutive rows, and
 * D is block diagonal. Block b lists the rows that it reaches in rows[start[b] .. start[b + 1]):
 * first its own r rows, then the later ones in increasing order. Each of the two value arrays has
 * r numbers for each listed row, from offset[b] on:
 *
 *                  own row i, entry c     later row i, entry c
 *     lower        inv(D)[i, c]           -L[i, c]
 *     upper        inv(D)[c, i]           -U[c, i]
 *
 * so exchanging the arrays gives the factors of the transpose.
 */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* Six rows of four vectors, and their operands, fill the 32 registers of AVX-512. */
#define PIVOTS 6

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")

#if defined(__AVX512F__) || defined(PT_WIDE)
enum { LANES = 8, STRIP = 4 }; /* doubles in a vector; vectors in a strip */
#elif defined(__AVX2__)
enum { LANES = 4, STRIP = 2 };
#else
enum { LANES = 2, STRIP = 2 };
#endif
typedef double Vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* One row of a block column under construction. */
typedef double Row __attribute__((vector_size(64)));

typedef struct {
  int64_t blocks;
  const int32_t *first; /* the first row of each block, then the number of rows */
  const int64_t *start;
  const int32_t *rows;
  const int64_t *offset;
  /* Rows in the order in which the blocks first reach them, and each block's share of that list. */
  const int32_t *fresh;
  const int32_t *fresh_start;
  /* Rows in the order in which the products of those first read them, and each product's share. */
  const int32_t *early;
  const int32_t *early_start;
} Blocks;

typedef struct {
  int64_t count; /* rows */
  const int32_t *start;
  const int32_t *column;
  const double *value;
} Csr;

/* Turn a run-time number of pivots into a constant, so that the loops over it unroll. */
#define FOR_PIVOTS(r, CALL)                                                                        \
  switch (r) {                                                                                     \
  case 1: CALL(1); break;                                                                          \
  case 2: CALL(2); break;                                                                          \
  case 3: CALL(3); break;                                                                          \
  case 4: CALL(4); break;                                                                          \
  case 5: CALL(5); break;                                                                          \
  default: CALL(6);                                                                                \
  }
