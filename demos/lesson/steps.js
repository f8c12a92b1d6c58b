// The eight steps: what each one draws, and what the student changes in it.

const SCENE = { range: [-3, 3] };
const FINGER = 0.35; // how near a finger must come to take hold of something, in a scene's coordinates
const digits = (value, places = 2) => value.toFixed(places).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
const curveOf = (height, [low, high]) => range(121).map((i) => low + (high - low) * i / 120).map((x) => [x, height(x)]);
const hasKeyboard = (plot) => plot.canvas.matches(":focus-visible");

function mmdChart(stage) {
  const steps = { range: [0, FLOW.steps], ticks: [0, 100, 200, 300, 400], label: "step" };
  return stage.plot("chart", steps, { range: [0.001, 1.3], ticks: [0.001, 0.01, 0.1, 1], log: true });
}

new Stage("kernel", (stage) => {
  const points = range(150).map((i) => polar(2.85 * Math.sqrt((i + 1) / 150), i * GOLDEN_ANGLE));
  const distances = { range: [-3, 3], ticks: [-2, -1, 0, 1, 2], label: "position of y, with x at 0" };
  const chart = stage.plot("chart", distances, { range: [0, 1.1], ticks: [0, 0.5, 1] });
  const scene = stage.plot("scene", SCENE), slider = stage.find("input");
  slider.oninput = () => stage.changed();
  stage.drag(chart, { move: ([x]) => { slider.value = Math.abs(x); } });
  stage.drag(scene, { move: (point) => { slider.value = distance(point, [0, 0]); } });

  function draw() {
    const lengthscale = slider.valueAsNumber, k = (y) => kernel([0, 0], y, lengthscale);
    const curve = curveOf((x) => k([x, 0]), SCENE.range), mark = [lengthscale, k([lengthscale, 0])];
    chart.polygon([[-3, 0], ...curve, [3, 0]].map((point) => chart.pixel(point)), `${SKY}44`);
    chart.line(curve, BLUE, 2.5);
    chart.arrow([0, mark[1]], mark, INK, 1.5);
    chart.line([[0, 0], [0, 1]], GREY, 1, [4, 4]);
    chart.label("ℓ", [lengthscale / 2, mark[1]], INK, [0, 20]);
    chart.handle(mark);
    scene.dots(points, FAINT, 5);
    for (const y of points) scene.dots([y], `rgb(0 114 178 / ${k(y).toFixed(3)})`, 5);
    scene.line(arc([0, 0], lengthscale, 0, 2.02 * Math.PI, 101), INK, 1, [4, 4]);
    scene.dots([[0, 0]], INK, 5);
    scene.label("x", [0, 0], INK, [0, 13]);
    scene.handle([lengthscale, 0]);
    const felt = points.filter((y) => k(y) > 0.1).length;
    stage.say(`ℓ = ${digits(lengthscale)}. The kernel is above 0.1 for ${felt} of the ${points.length} points.`);
  }
  return { draw };
});

new Stage("witness", (stage) => {
  const lengthscale = 0.8, group = (count, centre) => normalCloud(count, 0.4, centre);
  const target = [...group(5, [-1.4, 0.5]), ...group(5, [1.4, -0.3])];
  const particles = [], scene = stage.plot("scene", SCENE);
  const along = { range: [-3, 3], ticks: [-2, -1, 0, 1, 2], label: "position along the dashed line" };
  const chart = stage.plot("chart", along, { range: [-0.6, 1.05], ticks: [-0.5, 0, 0.5, 1] });
  const f = (x) => witness(x, particles, target, lengthscale);
  let chosen = 0;

  function place(points) {
    particles.splice(0, particles.length, ...points);
    stage.changed();
  }

  function move(point) { particles[chosen] = point; }

  function grab(point) {
    const distances = particles.map((x) => distance(x, point));
    chosen = distances.indexOf(Math.min(...distances));
    move(point);
  }

  const reset = () => place([[-0.2, -0.2], ...normalCloud(7, 0.5, [-1.3, 0.3]), ...group(2, [1.5, -0.5])]);
  reset();
  stage.find(".reset").onclick = reset;
  stage.find(".match").onclick = () => place(target);
  stage.drag(scene, { down: grab, move, holds: (point) => particles.some((x) => distance(x, point) < FINGER) });
  stage.keys(scene, { point: () => particles[chosen], move, act: () => { chosen = (chosen + 1) % particles.length; } });

  function draw() {
    const heights = scene.sample(48, (x) => f(x).value), here = particles[chosen];
    scene.image(tinted(48, (row, column) => 0.85 * Math.tanh(heights[row][column] / 0.25), SKY, PURPLE));
    scene.line([[-3, here[1]], [3, here[1]]], GREY, 1, [4, 4]);
    scene.dots(target, GREY, 4);
    scene.handle(here);
    const tips = plus(particles, particles.map((x) => f(x).downhill), 2.5);
    tips.forEach((tip, i) => scene.arrow(particles[i], tip, INK, 1.5));
    scene.dots(particles, BLUE, 6);
    const slice = (cloud) => curveOf((x) => kernelMean([x, here[1]], cloud, lengthscale).value, SCENE.range);
    const difference = curveOf((x) => f([x, here[1]]).value, SCENE.range);
    for (const [side, colour] of [[Math.max, SKY], [Math.min, PURPLE]]) {
      const area = [[-3, 0], ...difference.map(([x, value]) => [x, side(value, 0)]), [3, 0]];
      chart.polygon(area.map((point) => chart.pixel(point)), `${colour}88`);
    }
    chart.line(slice(target), PALE);
    chart.line(slice(particles), BLUE);
    chart.line(difference, INK, 2.5);
    chart.dots([[here[0], f(here).value]], ORANGE, 6);
    const size = digits(mmd(particles, target, lengthscale), 3);
    stage.say(`At the ringed particle, f = ${digits(f(here).value)}. MMD = ${size}.`);
  }
  return { draw, particles, target };
});

new Stage("flow", (stage) => {
  const scene = stage.plot("scene", SCENE), chart = mmdChart(stage);
  const drawButton = stage.find(".draw");
  let shape = SHAPES.moons, fingerDraws = false;
  let target = shape, ink = [], pen = [0, 0], penIsDown = false;

  function down(point) {
    [pen, penIsDown, stage.playing] = [point, true, false];
    ink.push(point);
  }

  // Ink is laid at an even spacing, so that a slow hand does not make a heavier line.
  function move(point) {
    const spacing = 0.04;
    pen = point;
    while (penIsDown && distance(ink.at(-1), point) > spacing) {
      const last = [ink.at(-1)];
      ink.push(plus(last, plus([point], last, -1), spacing / distance(last[0], point))[0]);
    }
  }

  function aimAt(points) {
    [target, penIsDown] = [points, false];
    stage.restart();
  }

  function up() {
    if (penIsDown) aimAt(alongInk(ink));
  }

  function clear() {
    ink = [];
    aimAt(shape);
  }

  stage.drag(scene, { down, move, up, holds: () => fingerDraws });
  stage.find(".clear").onclick = clear;
  drawButton.onclick = () => {
    fingerDraws = !fingerDraws;
    drawButton.setAttribute("aria-pressed", fingerDraws);
  };
  stage.keys(scene, { point: () => pen, move, act: () => (penIsDown ? up() : down(pen)) });
  scene.canvas.onblur = up;
  for (const button of stage.figure.querySelectorAll("button[value]")) {
    button.onclick = () => {
      shape = SHAPES[button.value];
      clear();
    };
  }

  function draw() {
    const [run] = stage.runs;
    if (penIsDown) scene.dots(ink, PALE, 3.5);
    else scene.backdrop(target, () => scene.dots(target, PALE, 3.5));
    scene.dots(run.particles, penIsDown ? `${BLUE}33` : BLUE, 2.6);
    if (hasKeyboard(scene)) scene.handle(pen);
    chart.line(run.curve, BLUE, 2.5);
    stage.say(`Step ${run.step}: ℓ = ${digits(run.lengthscale)}, MMD = ${digits(run.mmd, 3)}.`);
  }
  return { draw, start: () => [new Flow(target)] };
});

new Stage("shrinking", (stage) => {
  const scene = stage.plot("scene", SCENE), chart = mmdChart(stage), latest = {};
  const colours = { held: VERMILION, shrinks: BLUE }, way = () => stage.find("input:checked").value;
  stage.figure.onchange = () => stage.restart();

  function start() {
    latest[way()] = new Flow(SHAPES.ring, way() === "shrinks");
    return [latest[way()]];
  }

  function draw() {
    const [run] = stage.runs, { strays, lengthscale } = run;
    scene.backdrop(run.target, () => scene.dots(run.target, PALE, 3.5));
    scene.dots(run.particles, colours[way()], 2.6);
    if (run.done) scene.rings(strays, INK, 6, 1);
    scene.line([[-2.8, -2.8], [lengthscale - 2.8, -2.8]], INK, 3);
    scene.label("ℓ", [lengthscale - 2.8, -2.8], INK, [9, 0]);
    for (const [name, { curve }] of Object.entries(latest)) chart.line(curve, colours[name], 2.5);
    const left = run.done ? ` Strays: ${strays.length} of ${PARTICLES}.` : "";
    stage.say(`Step ${run.step}: ℓ = ${digits(lengthscale)}, MMD = ${digits(run.mmd, 3)}.${left}`);
  }
  return { draw, start };
});

new Stage("projection", (stage) => {
  const scene = stage.plot("scene", { range: [-3.3, 3.3] }), slider = stage.find("input");
  const whole = stage.plot("whole", { range: [-0.15, 1.35] }, { range: [-0.25, 0.75] });
  const [turned] = projection(0).particles;
  slider.oninput = () => stage.changed();
  const tip = () => plus([turned], projection(slider.valueAsNumber).wanted)[0];
  stage.drag(scene, {
    move: ([x, y]) => { slider.value = Math.atan2(y - turned[1], x - turned[0]) * 180 / Math.PI; },
    holds: (point) => distance(point, tip()) < 1.5 * FINGER,
  });

  // The three motions as a triangle with their lengths for its sides. So its angle is found, and not assumed.
  function triangle(wanted, kept, lost) {
    const across = (kept ** 2 - lost ** 2 + wanted ** 2) / (2 * wanted);
    const corner = [across, Math.sqrt(Math.max(kept ** 2 - across ** 2, 0))], end = [wanted, 0];
    whole.line(arc([wanted / 2, 0], wanted / 2, 0, 1.02 * Math.PI, 51), FAINT, 1.5, [4, 4]);
    if (lost > 0.1) {
      const [back, on] = plus([[0, 0], end], [corner, corner], -1);
      const mark = (a, b) => plus(plus([corner], [back], a / kept), [on], b / lost)[0];
      whole.line([mark(0.06, 0), mark(0.06, 0.06), mark(0, 0.06)], GREY, 1.5);
      whole.label("lost", [(corner[0] + wanted) / 2, corner[1] / 2], VERMILION, [-14, 8], "right");
    }
    whole.arrow([0, 0], end, INK, 3);
    whole.arrow([0, 0], corner, BLUE, 3);
    whole.arrow(corner, end, VERMILION, 3);
    whole.label("wanted", [wanted / 2, 0], INK, [0, 16]);
    whole.label("kept", [corner[0] / 2, corner[1] / 2], BLUE, [-10, -14]);
  }

  function draw() {
    const { particles, wanted, kept, lost, angle } = projection(slider.valueAsNumber);
    const wishes = plus(particles, wanted), reached = plus(particles, kept);
    scene.polygon(reached.map((point) => scene.pixel(point)), `${SKY}22`);
    scene.line([...particles, particles[0]], FAINT, 1.5);
    scene.handle(wishes[0]);
    particles.forEach((x, i) => {
      scene.arrow(x, wishes[i], INK, 2.5);
      scene.arrow(x, reached[i], BLUE, 2.5);
      scene.arrow(reached[i], wishes[i], VERMILION, 2.5);
    });
    scene.dots(particles, BLUE, 6);
    const lengths = [wanted, kept, lost].map(norm), [a, b, c] = lengths.map((length) => digits(length));
    triangle(...lengths);
    const between = angle === null ? "Nothing is lost." : `The angle between kept and lost is ${digits(angle, 1)}°.`;
    stage.say(`At ${digits(slider.valueAsNumber, 0)}°: wanted ${a}, kept ${b}, lost ${c}. ${between}`);
  }
  return { draw };
});

new Stage("knots", (stage) => {
  const height = { range: [-2.25, 2.25] };
  const scenes = Object.fromEntries(["free", ...METHODS].map((name) => [name, stage.plot(name, SCENE, height)]));
  const knots = { range: [-0.7, 12.7], ticks: [0, 3, 6, 9, 12], label: "knots on a side" };
  const chart = stage.plot("gaps", knots, { range: [0, 1], ticks: [0, 0.5, 1] });
  const colours = { pgd: VERMILION, gd: PURPLE }, slider = stage.find("input"), finished = [];
  const side = range(9).map((i) => i / 2 - 2), along = range(21).map((i) => i / 5 - 2);
  const lines = side.flatMap((a) => [along.map((b) => [a, b]), along.map((b) => [b, a])]);
  let grid;
  slider.oninput = () => stage.restart();

  function start() {
    grid = features(lines.flat(), slider.valueAsNumber);
    return [new Race(slider.valueAsNumber)];
  }

  function draw() {
    const [run] = stage.runs, gaps = { pgd: run.gap("pgd"), gd: run.gap("gd") };
    if (run.done) finished[run.knots] = gaps;
    for (const scene of Object.values(scenes)) scene.backdrop(run.target, () => scene.dots(run.target, FAINT, 5));
    scenes.free.dots(run.free, BLUE, 2.8);
    for (const method of METHODS) {
      const bent = times(grid, run.theta[method]), colour = colours[method];
      while (bent.length) scenes[method].line(bent.splice(0, along.length), `${GREY}99`, 0.8);
      scenes[method].dots(run.particles(method), colour, 2.8);
      const ends = finished.flatMap((end, count) => [[count, end[method]]]);
      chart.line(ends, colour, 1.5);
      chart.dots(ends, colour, 4);
      chart.rings([[run.knots, gaps[method]]], colour, 8, 2);
    }
    const model = `${run.knots} × ${run.knots} knots, ${2 * run.theta.pgd.length} parameters`;
    stage.say(`${model}. Step ${run.step}: PGD's gap is ${digits(gaps.pgd)}, and GD's ${digits(gaps.gd)}.`);
  }
  return { draw, start };
});

new Stage("units", (stage) => {
  const axis = (label) => ({ ...SCENE, ticks: [-2, -1, 0, 1, 2], label });
  const map = stage.plot("map", axis("θ₁"), axis("θ₂")), scene = stage.plot("scene", axis("x"), axis("y"));
  const colours = { pgd: VERMILION, gd: PURPLE }, slider = stage.find("input"), pictures = new Map();
  const around = (centre, changes) => plus(changes, changes.map(() => centre));
  slider.oninput = () => stage.restart();

  function pictureOf(run) {
    if (!pictures.has(run.model.unit)) pictures.set(run.model.unit, terraces(map.sample(61, run.landscape()), 480));
    return pictures.get(run.model.unit);
  }

  function draw() {
    const [run] = stage.runs, picture = pictureOf(run);
    const ellipse = around(run.paths.gd[0], run.model.ellipse());
    map.backdrop(picture, () => map.image(picture));
    map.line(ellipse, INK, 2);
    map.star(run.thetaOf(UNITS.goal), 14);
    scene.line(ellipse.map((theta) => run.shiftOf(theta)), INK, 2);
    scene.dots(run.target, PALE, 5);
    scene.dots(run.model.push([run.paths.gd[0]]), FAINT, 3);
    for (const method of ["gd", "pgd"]) {
      const colour = colours[method], path = run.paths[method];
      const extra = method === "gd" ? 1.5 : 0; // so that both show where they coincide
      map.line(path, colour, 1.5 + extra);
      map.dots(path, colour, 3 + extra / 2);
      map.rings([path[run.step]], colour, 8 + 2 * extra, 2.5);
      scene.line(path.map((theta) => run.shiftOf(theta)), colour, 1.5 + extra);
      scene.dots(run.particles(method), colour, 3 + extra);
    }
    const steps = `PGD arrives in ${run.stepsNeeded("pgd")} steps, and GD in ${run.stepsNeeded("gd")}`;
    stage.say(`Step ${run.step}. With u = ${run.model.unit}, ${steps}.`);
  }
  return { draw, start: () => [new Stretch(slider.valueAsNumber)] };
});

new Stage("landscape", (stage) => {
  const axis = (label) => ({ range: DESCENT.box, ticks: [1, 2, 3, 4, 5, 6], label });
  const ways = ["held", "shrinks"], plots = ways.map((way) => stage.plot(way, axis("σ₁"), axis("σ₂")));
  const first = [4, 3.5], mostStarts = 40, maps = new Map();
  let starts = [first], cursor = [3, 3];

  function setStarts(points) {
    starts = points.slice(-mostStarts);
    stage.restart();
  }

  stage.find(".spread").onclick = () => setStarts(range(16).map((i) => [0.8 + 1.5 * (i % 4), 0.8 + 1.5 * (i >> 2)]));
  stage.find(".reset").onclick = () => setStarts([first]);
  for (const plot of plots) {
    plot.canvas.onclick = (event) => setStarts([...starts, plot.pointAt(event)]); // a click, so that a swipe scrolls
    const move = (to) => { cursor = to; };
    stage.keys(plot, { point: () => cursor, move, act: () => setStarts([...starts, cursor]) });
  }

  function mapAt(lengthscale) {
    if (!maps.has(lengthscale)) {
      const heights = plots[0].sample(81, (sigmas) => mixtureLoss(sigmas, lengthscale).mmd2);
      const highest = Math.max(...heights.flat());
      maps.set(lengthscale, { picture: terraces(heights, 480), highest, trap: trap(lengthscale) });
    }
    return maps.get(lengthscale);
  }

  function draw() {
    stage.runs.forEach((run, i) => {
      const plot = plots[i], map = mapAt(run.lengthscale);
      plot.backdrop(map, () => plot.image(map.picture));
      plot.star(TRUE_SIGMAS, 16);
      for (const path of run.paths) plot.line(path, `${VERMILION}bb`, 1);
      plot.rings(starts, VERMILION, 3, 1);
      plot.dots(run.ends, VERMILION, 4.5);
      if (map.trap) plot.rings([map.trap], INK, 10, 2);
      if (hasKeyboard(plot)) plot.handle(cursor);
      stage.say(`${run.lengthscale}: ${map.trap ? "2 minima" : "1 minimum"}`, `.${ways[i]}-state`);
      stage.say(map.highest.toPrecision(2), `.${ways[i]}-highest`);
    });
    const [held, shrinks] = stage.runs.map((run) => `${run.arrived} of ${starts.length}`);
    stage.say(`At the star: ${held} with ℓ held, and ${shrinks} with ℓ shrinking.`);
  }
  return { draw, start: () => [new Descents(starts, false), new Descents(starts, true)] };
});
