// What the steps compute: their clouds and their runs, with no drawing. A run has `advance()` and `done`.

const PARTICLES = 160; // every pair is summed in every frame
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));
const polar = (radius, angle) => [radius * Math.cos(angle), radius * Math.sin(angle)];

// A normal cloud without the clumps of random draws: a sunflower, whose radii are the normal's quantiles.
function normalCloud(count, sd = 1, [x, y] = [0, 0]) {
  const radius = (i) => sd * Math.sqrt(-2 * Math.log(1 - (i + 0.5) / count));
  return range(count).map((i) => polar(radius(i), i * GOLDEN_ANGLE)).map(([across, up]) => [x + across, y + up]);
}

// A target from a line of ink: points spread evenly along it, and a little to its sides.
function alongInk(ink) {
  const blur = normalCloud(PARTICLES, 0.05), shuffled = range(PARTICLES).map((i) => blur[i * 61 % PARTICLES]);
  return plus(range(PARTICLES).map((i) => ink[Math.floor((i + 0.5) * ink.length / PARTICLES)]), shuffled);
}

function arc([x, y], radius, from, to, count) {
  return range(count).map((i) => polar(radius, from + (to - from) * i / count)).map(([a, b]) => [x + a, y + b]);
}

const SHAPES = {
  moons: alongInk([...arc([-0.8, -0.4], 1.6, 0, Math.PI, 80), ...arc([0.8, 0.4], 1.6, Math.PI, 2 * Math.PI, 80)]),
  spiral: alongInk(range(PARTICLES).map((i) => Math.sqrt((i + 2) / PARTICLES)).map((r) => polar(2.4 * r, 11 * r))),
  wave: range(64).map((i) => 4.4 * i / 63 - 2.2).map((x) => [x, 1.3 * Math.sin(1.5 * x)]),
  ring: range(8).flatMap((i) => normalCloud(PARTICLES / 8, 0.2, polar(2, i * Math.PI / 4))),
};

const FLOW = { steps: 400, first: 1.5, last: 0.15, startSd: 0.7, strayAt: 3 };

// The furthest that a point of either cloud lies from the other cloud. An ℓ this long leaves no point out of reach.
function reach(particles, target) {
  const furthest = (from, to) => Math.max(...from.map((x) => Math.min(...to.map((y) => distance(x, y)))));
  return Math.max(furthest(particles, target), furthest(target, particles));
}

// The free flow. Whatever ℓ moves it, its MMD is measured at the last one, so that runs can be compared.
class Flow {
  constructor(target, shrinks = true) {
    this.target = target;
    this.particles = normalCloud(PARTICLES, FLOW.startSd);
    const first = Math.max(FLOW.first, reach(this.particles, target));
    this.schedule = shrinks ? shrinking(first, FLOW.last, FLOW.steps) : () => FLOW.last;
    this.step = 0;
    this.curve = [[0, mmd(this.particles, target, FLOW.last)]];
  }

  get done() { return this.step >= FLOW.steps; }
  get lengthscale() { return this.schedule(this.step); }
  get mmd() { return this.curve.at(-1)[1]; }

  get strays() {
    const near = (FLOW.strayAt * FLOW.last) ** 2;
    return this.particles.filter((x) => !this.target.some((y) => squaredDistance(x, y) <= near));
  }

  advance() {
    this.particles = freeStep(this.particles, this.target, this.lengthscale).particles;
    this.step++;
    if (this.step % 5 === 0) this.curve.push([this.step, mmd(this.particles, this.target, FLOW.last)]);
  }
}

// Five particles of the model b + Az want to move straight outwards, but one's arrow is turned.
function projection(degrees) {
  const angles = range(5).map((i) => 2 * Math.PI * i / 5), particles = angles.map((angle) => polar(1.3, angle));
  const wanted = angles.map((angle, i) => polar(1.2, i === 0 ? degrees * Math.PI / 180 : angle));
  const warp = new Warp(particles, 0, 0), kept = warp.push(warp.pgd(wanted)), lost = plus(wanted, kept, -1);
  const hasAngle = norm(lost) > 1e-9; // less is rounding
  const angle = hasAngle ? Math.acos(inner(kept, lost) / (norm(kept) * norm(lost))) * 180 / Math.PI : null;
  return { particles, wanted, kept, lost, angle };
}

const RACE = { particles: 112, steps: 150, first: 2, last: 0.5, affine: [[0, 0], [0.9, 0], [0, 0.7]] };
const METHODS = ["pgd", "gd"];

// The free flow, and a warp by PGD and by GD, from the same particles and under the same ℓ and γ.
class Race {
  constructor(knots, latents = normalCloud(RACE.particles)) {
    this.knots = knots;
    this.target = SHAPES.wave;
    this.warp = new Warp(latents, knots);
    const start = this.warp.withoutBumps(RACE.affine);
    this.theta = { pgd: start, gd: start };
    this.free = this.warp.push(start);
    this.step = 0;
  }

  get done() { return this.step >= RACE.steps; }
  get lengthscale() { return shrinking(RACE.first, RACE.last, RACE.steps)(this.step); }

  particles(method) { return this.warp.push(this.theta[method]); }
  gap(method) { return norm(plus(this.particles(method), this.free, -1)); }

  advance() {
    const { particles, stepSize } = freeStep(this.free, this.target, this.lengthscale);
    for (const method of METHODS) {
      this.theta[method] = modelStep(this.warp, method, this.theta[method], this.target, this.lengthscale, stepSize);
    }
    this.free = particles;
    this.step++;
  }
}

const UNITS = { particles: 24, sd: 0.3, start: [-1.7, -1.7], goal: [1.7, 1.7], lengthscale: 3, steps: 100 };
const FRAMES_PER_STEP = 8; // the steps are few and long
const ARRIVED = 0.1; // from the goal, as far as the particles are concerned

// A shifted cloud by PGD and by GD, at the free flow's γ. The particles start at one place, whatever θ₂'s unit.
// Both paths are made at once, so that they follow the slider, and `advance` walks along them.
class Stretch {
  constructor(unit, latents = normalCloud(UNITS.particles, UNITS.sd)) {
    this.model = new Shift(latents, unit);
    this.target = normalCloud(UNITS.particles, UNITS.sd, UNITS.goal);
    this.frame = 0;
    const start = this.thetaOf(UNITS.start);
    this.paths = { pgd: [start], gd: [start] };
    let free = this.model.push([start]);
    for (let t = 0; t < UNITS.steps; t++) {
      const { particles, stepSize } = freeStep(free, this.target, UNITS.lengthscale);
      for (const [method, path] of Object.entries(this.paths)) {
        path.push(...modelStep(this.model, method, [path[t]], this.target, UNITS.lengthscale, stepSize));
      }
      free = particles;
    }
    this.lastStep = Math.max(...METHODS.map((method) => this.stepsNeeded(method)));
  }

  get step() { return Math.floor(this.frame / FRAMES_PER_STEP); }
  get done() { return this.step >= this.lastStep; }

  thetaOf([across, up]) { return [across, up / this.model.unit]; }
  shiftOf([first, second]) { return [first, second * this.model.unit]; }
  particles(method) { return this.model.push([this.paths[method][this.step]]); }

  stepsNeeded(method) {
    return this.paths[method].findIndex((theta) => distance(this.shiftOf(theta), UNITS.goal) < ARRIVED);
  }

  // MMD² as a function of θ. A shift changes only the term between the two clouds.
  landscape() {
    const meanKernel = (a, b) => mean(a.map((x) => kernelMean(x, b, UNITS.lengthscale).value));
    const within = meanKernel(this.model.latents, this.model.latents) + meanKernel(this.target, this.target);
    return (theta) => within - 2 * meanKernel(this.model.push([theta]), this.target);
  }

  advance() { this.frame++; }
}

// ℓ falls in stairs, so that a dot rolls on the very map that is shown. A wide ℓ flattens the map and gets longest.
const DESCENT = { box: [0.05, 6], stepSize: 6, frames: 300, stairs: [4, 4, 4, 4, 4, 3, 2, 1.5, 1, 1] };
const atTheStar = (sigmas) => distance(sigmas, TRUE_SIGMAS) < 0.05;

// Descents on the two-scale mixture's MMD². All take the same steps, whether ℓ is held or shrinks.
class Descents {
  constructor(starts, shrinks) {
    this.ends = starts;
    this.paths = starts.map((start) => [start]);
    this.stairs = shrinks ? DESCENT.stairs : DESCENT.stairs.slice(-1);
    this.frame = 0;
  }

  get done() { return this.frame >= DESCENT.frames; }
  get lengthscale() { return this.stairs[Math.floor(this.stairs.length * this.frame / (DESCENT.frames + 1))]; }
  get arrived() { return this.ends.filter(atTheStar).length; }

  advance() {
    const steps = Math.min(1 + Math.floor(this.frame / 2), 30); // few a frame at first, where the slope is steep
    this.ends = this.ends.map((end) => descend(end, this.lengthscale, steps));
    this.paths.forEach((path, i) => {
      if (distance(path.at(-1), this.ends[i]) > 0.05) path.push(this.ends[i]); // a shorter way would not show
    });
    this.frame++;
  }
}

function descend(sigmas, lengthscale, steps) {
  for (let t = 0; t < steps; t++) sigmas = mixtureStep(sigmas, lengthscale, DESCENT.stepSize, DESCENT.box);
  return sigmas;
}

// The other minimum, if this ℓ has one: where a descent ends that begins with the true σs exchanged.
function trap(lengthscale) {
  const end = descend([...TRUE_SIGMAS].reverse(), lengthscale, 5000);
  return end[0] > end[1] ? end : null;
}
