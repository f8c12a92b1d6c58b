// The linear algebra that a warp needs. A matrix is an array of rows.

function dot(a, b, count = a.length) {
  let total = 0;
  for (let i = 0; i < count; i++) total += a[i] * b[i];
  return total;
}

// A matrix times one with two columns.
function times(matrix, pairs) {
  const xs = pairs.map((pair) => pair[0]), ys = pairs.map((pair) => pair[1]);
  return matrix.map((row) => [dot(row, xs), dot(row, ys)]);
}

// By the power method, for a symmetric matrix with no negative eigenvalue.
function largestEigenvalue(matrix) {
  let vector = matrix.map(() => 1 / Math.sqrt(matrix.length)), value = 0, before;
  do {
    const image = matrix.map((row) => dot(row, vector));
    [before, value] = [value, Math.sqrt(dot(image, image))];
    vector = image.map((entry) => entry / value);
  } while (value - before > 1e-15 * value);
  return value;
}

// The lower triangle L with L·Lᵀ = matrix + ridge·I.
function cholesky(matrix, ridge) {
  const lower = [];
  matrix.forEach((entries, i) => {
    const row = [];
    for (let j = 0; j < i; j++) row.push((entries[j] - dot(row, lower[j])) / lower[j][j]);
    row.push(Math.sqrt(entries[i] + ridge - dot(row, row)));
    lower.push(row);
  });
  return lower;
}

// X with L·Lᵀ·X = pairs, by substitution forwards and then backwards.
function solve(lower, pairs) {
  const [xs, ys] = [0, 1].map((axis) => {
    const column = pairs.map((pair) => pair[axis]);
    lower.forEach((row, i) => { column[i] = (column[i] - dot(row, column, i)) / row[i]; });
    for (let i = lower.length - 1; i >= 0; i--) {
      column[i] /= lower[i][i];
      for (let j = 0; j < i; j++) column[j] -= lower[i][j] * column[i];
    }
    return column;
  });
  return xs.map((x, i) => [x, ys[i]]);
}
