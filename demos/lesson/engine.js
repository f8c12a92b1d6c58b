// The method, with nothing of the page in it. A point is [x, y], a cloud is an array of points, and a matrix is an
// array of rows. Every sum is exact.

const sum = (values) => values.reduce((total, value) => total + value, 0);
const mean = (values) => sum(values) / values.length;
const range = (count) => Array.from({ length: count }, (_, i) => i);
const clip = (value, low, high) => Math.min(Math.max(value, low), high);
const square = (value) => value * value;
const squaredDistance = (a, b) => square(a[0] - b[0]) + square(a[1] - b[1]);
const distance = (a, b) => Math.sqrt(squaredDistance(a, b));

// a + factor·b, row by row.
const plus = (a, b, factor = 1) => a.map(([x, y], i) => [x + factor * b[i][0], y + factor * b[i][1]]);
// A motion is one arrow for each particle. These are the inner product and the length of whole motions.
const inner = (a, b) => mean(a.map(([x, y], i) => x * b[i][0] + y * b[i][1]));
const norm = (motion) => Math.sqrt(inner(motion, motion));

// ---- The witness ----

// k(x, y) = exp(−‖x − y‖² / 2ℓ²)
const kernel = (x, y, lengthscale) => Math.exp(-squaredDistance(x, y) / (2 * square(lengthscale)));

// The mean of k(x, y) over a cloud's points y, and its gradient in x, from ∇k = k·(y − x) / ℓ².
function kernelMean(x, cloud, lengthscale) {
  let total = 0, across = 0, up = 0;
  for (let j = 0; j < cloud.length; j++) {
    const y = cloud[j], k = kernel(x, y, lengthscale);
    total += k;
    across += k * (y[0] - x[0]);
    up += k * (y[1] - x[1]);
  }
  const divisor = cloud.length * lengthscale ** 2;
  return { value: total / cloud.length, gradient: [across / divisor, up / divisor] };
}

// f(x) = mean k(x, particles) − mean k(x, target), with −∇f(x), and the density that limits a step there.
function witness(x, particles, target, lengthscale) {
  const own = kernelMean(x, particles, lengthscale), theirs = kernelMean(x, target, lengthscale);
  return {
    value: own.value - theirs.value,
    downhill: [theirs.gradient[0] - own.gradient[0], theirs.gradient[1] - own.gradient[1]],
    density: Math.max(own.value, theirs.value),
  };
}

// MMD² = mean f(particles) − mean f(target)
function mmd(particles, target, lengthscale) {
  const meanWitness = (cloud) => mean(cloud.map((x) => witness(x, particles, target, lengthscale).value));
  return Math.sqrt(Math.max(meanWitness(particles) - meanWitness(target), 0));
}

// ---- The free flow ----

// x ← x − γ∇f(x). The witness curves by up to density / ℓ², so a γ somewhat below ℓ² / density does not overshoot.
function freeStep(particles, target, lengthscale) {
  const felt = particles.map((x) => witness(x, particles, target, lengthscale));
  const stepSize = 0.7 * lengthscale ** 2 / Math.max(...felt.map((f) => f.density));
  return { particles: plus(particles, felt.map((f) => f.downhill), stepSize), stepSize };
}

// ℓ at step t. It falls by one factor at every step of the first four fifths of a run, and then stays.
const shrinking = (first, last, steps) => (t) => Math.max(last, first * (last / first) ** (t / (0.8 * steps)));

// ---- A model ----

// The warp is G(z) = b + Az + Σ wₖ exp(−‖z − cₖ‖² / 2h²), with `knots` centres cₖ on a side, h apart.
// That is Φ(z)·θ, with the features Φ(z) = (1, z, bumps) and a pair of numbers in θ for each. So J is Φ.
function features(latents, knots) {
  const reach = 2.5; // standard deviations of the latents, on each side
  const spacing = knots > 1 ? 2 * reach / (knots - 1) : reach;
  const side = range(knots).map((i) => spacing * (i - (knots - 1) / 2));
  const centres = side.flatMap((x) => side.map((y) => [x, y]));
  return latents.map((z) => [1, ...z, ...centres.map((centre) => kernel(z, centre, spacing))]);
}

class Warp {
  // The ridge λ is a share of H's largest eigenvalue. With much less, a rich warp learns its latents by heart.
  constructor(latents, knots, ridgeShare = 1e-4) {
    this.jacobian = features(latents, knots);
    this.transposed = this.jacobian[0].map((_, j) => this.jacobian.map((row) => row[j]));
    const gram = this.transposed.map((a) => this.transposed.map((b) => dot(a, b) / latents.length)); // H = mean JᵀJ
    this.largest = largestEigenvalue(gram);
    this.factor = cholesky(gram, ridgeShare * this.largest);
  }

  // The θ of G(z) = b + Az, from the rows b, A's first column and A's second.
  withoutBumps(affine) {
    return this.transposed.map((_, j) => affine[j] ?? [0, 0]);
  }

  // Jθ: the particles at θ, or their motion under a change of θ.
  push(theta) {
    return times(this.jacobian, theta);
  }

  // mean Jᵀ·motion. For the wanted motion −∇f this is −g, where g is the gradient of ½MMD² in θ.
  pull(motion) {
    return times(this.transposed, motion).map(([x, y]) => [x / motion.length, y / motion.length]);
  }

  // Δθ = −g / H's largest eigenvalue, the longest step along −g that overshoots in no direction.
  gd(wanted) {
    return this.pull(wanted).map(([x, y]) => [x / this.largest, y / this.largest]);
  }

  // Δθ = −(H + λI)⁻¹ g, whose motion JΔθ is the closest to the wanted one.
  pgd(wanted) {
    return solve(this.factor, this.pull(wanted));
  }
}

// G(z) = z + (θ₁, u·θ₂), where u is θ₂'s unit. So J = diag(1, u) and H = diag(1, u²). θ is one row, as in a warp.
class Shift {
  constructor(latents, unit) {
    this.latents = latents;
    this.unit = unit;
    this.gram = [1, unit ** 2]; // H's diagonal
  }

  push([[first, second]]) {
    return this.latents.map(([x, y]) => [x + first, y + this.unit * second]);
  }

  pull(motion) {
    return [mean(motion.map(([x]) => x)), this.unit * mean(motion.map(([, y]) => y))];
  }

  gd(wanted) {
    return [this.pull(wanted).map((entry) => entry / Math.max(...this.gram))];
  }

  pgd(wanted) {
    return [this.pull(wanted).map((entry, i) => entry / this.gram[i])];
  }

  // The changes of θ that move the particles by 1: Δθᵀ·H·Δθ = 1.
  ellipse(corners = 60) {
    const [across, up] = this.gram.map((entry) => 1 / Math.sqrt(entry));
    const angles = range(corners + 1).map((i) => 2 * Math.PI * i / corners);
    return angles.map((angle) => [across * Math.cos(angle), up * Math.sin(angle)]);
  }
}

// θ ← θ + γΔθ, where `method` is "gd" or "pgd".
function modelStep(model, method, theta, target, lengthscale, stepSize) {
  const particles = model.push(theta);
  const wanted = particles.map((x) => witness(x, particles, target, lengthscale).downhill);
  return plus(theta, model[method](wanted), stepSize);
}

// ---- The two-scale mixture, ½N(−¼, σ₁²) + ½N(¼, σ₂²) ----

const TRUE_SIGMAS = [0.5, 3];

// MMD² from the truth, and its gradient in (σ₁, σ₂). Between two normals, the mean of k is ℓ/√v · exp(−d² / 2v),
// where d is the distance between their means and v = ℓ² + the sum of their variances.
function mixtureLoss(sigmas, lengthscale) {
  const weights = [0.5, 0.5, -0.5, -0.5], means = [-0.25, 0.25, -0.25, 0.25], sds = [...sigmas, ...TRUE_SIGMAS];
  const gradient = [0, 0];
  let mmd2 = 0;
  for (let a = 0; a < 4; a++) {
    for (let b = 0; b < 4; b++) {
      const v = lengthscale ** 2 + sds[a] ** 2 + sds[b] ** 2, d = means[a] - means[b];
      const term = weights[a] * weights[b] * lengthscale / Math.sqrt(v) * Math.exp(-d * d / (2 * v));
      mmd2 += term;
      if (a < 2) gradient[a] += 2 * term * sds[a] * (d * d / v - 1) / v;
    }
  }
  return { mmd2, gradient };
}

// PGD, inside a box. Here H = ½I, so H⁻¹g is the gradient of MMD² itself, and GD would go the same way.
function mixtureStep(sigmas, lengthscale, stepSize, [low, high]) {
  const { gradient } = mixtureLoss(sigmas, lengthscale);
  return sigmas.map((sigma, i) => clip(sigma - stepSize * gradient[i], low, high));
}
