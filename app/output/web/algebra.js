// Dense linear algebra. A matrix is an array of rows, and each row a Float64Array.

export function dot(a, b) {
  let even = 0, odd = 0, i = 0;
  for (; i + 1 < a.length; i += 2) {
    even += a[i] * b[i];
    odd += a[i + 1] * b[i + 1];
  }
  return even + odd + (i < a.length ? a[i] * b[i] : 0);
}

// y -= factor * x
export function subtract(y, factor, x) {
  for (let i = 0; i < y.length; i++) y[i] -= factor * x[i];
}

// logdet(I + a) for a small positive semi-definite a, which is overwritten.
export function logdetOnePlus(a) {
  let total = 0;
  a.forEach((pivot, k) => {
    const excess = Math.max(pivot[k], 0);
    total += Math.log1p(excess);
    for (let i = k + 1; i < a.length; i++) subtract(a[i], a[i][k] / (1 + excess), pivot);
  });
  return total;
}

// Householder's reduction of a symmetric matrix, which is overwritten.
function tridiagonal(a) {
  const diagonal = [], squares = [];
  for (let n = a.length - 1; n >= 0; n--) {
    const v = a[n].subarray(0, n), square = dot(v, v);
    diagonal.push(a[n][n]);
    squares.push(square);
    if (n < 2 || square === 0) continue;
    v[n - 1] += Math.sqrt(square) * (v[n - 1] < 0 ? -1 : 1);
    const half = dot(v, v) / 2;
    const w = v.map((_, i) => dot(v, a[i]) / half);
    subtract(w, dot(v, w) / (2 * half), v);
    for (let i = 0; i < n; i++) {
      const row = a[i], vi = v[i], wi = w[i];
      for (let j = 0; j < n; j++) row[j] -= vi * w[j] + wi * v[j];
    }
  }
  return { diagonal, squares };
}

// The eigenvalues of a positive semi-definite matrix that exceed `least`, largest first, to about
// four digits: bisection in the logarithm, counting the pivots' signs.
export function eigenvalues(a, least) {
  const { diagonal, squares } = tridiagonal(a);
  const above = (x) => {
    let count = 0, carried = 0;
    for (let i = 0; i < diagonal.length; i++) {
      const pivot = diagonal[i] - x - carried || 1e-300;
      if (pivot > 0) count++;
      carried = squares[i] / pivot;
    }
    return count;
  };
  let ceiling = 1.001 * diagonal.reduce((sum, x) => sum + x, 0);
  return Array.from({ length: above(least) }, (_, k) => {
    let floor = least;
    while (ceiling > 1.0001 * floor) {
      const middle = Math.sqrt(floor * ceiling);
      if (above(middle) > k) floor = middle;
      else ceiling = middle;
    }
    return ceiling;
  });
}
