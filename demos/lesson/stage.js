// The clock and the input that all steps share. Only the step that is most in view runs, and only until it is done.

const stages = {};
const calm = matchMedia("(prefers-reduced-motion: reduce)");
const FRAME = 12; // milliseconds at least, so that a fast screen does not double the pace
const LINGER = 20; // frames for which a run's start is shown, since its first steps are its longest
const ARROW_KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

class Stage {
  // `build` gets the stage, and returns `draw`. A step that moves returns `start` too, which makes its runs.
  constructor(name, build) {
    this.figure = document.querySelector(`#${name} figure`);
    Object.assign(this, { plots: [], runs: [], inView: 0, playing: false, skipping: false, stale: true });
    stages[name] = this;
    Object.assign(this, build(this));
    if (this.start) {
      this.find(".play").onclick = () => this.toggle();
      this.restart();
    }
    const seen = (entries) => {
      this.inView = entries.at(-1).intersectionRect.height;
      wake();
    };
    new IntersectionObserver(seen, { threshold: range(11).map((i) => i / 10) }).observe(this.figure);
    new ResizeObserver(() => this.changed()).observe(this.figure);
    for (const type of ["focusin", "focusout"]) this.figure.addEventListener(type, () => this.changed());
  }

  get done() { return this.runs.every((run) => run.done); }

  find(selector) { return this.figure.querySelector(selector); }

  say(text, selector = "output") {
    const element = this.find(selector);
    if (element.textContent !== text) element.textContent = text;
  }

  plot(name, x, y) {
    this.plots.push(new Plot(this.find(`canvas.${name}`), x, y));
    return this.plots.at(-1);
  }

  changed() {
    this.stale = true;
    wake();
  }

  // With reduced motion a run skips to its end, unless Play has been pressed.
  restart(skipping = calm.matches) {
    Object.assign(this, { runs: this.start(), playing: true, skipping, linger: skipping ? 0 : LINGER });
    this.changed();
  }

  toggle() {
    if (this.done) return this.restart(false);
    this.playing = !this.playing;
    this.skipping = false;
    this.changed();
  }

  advance() {
    if (this.linger-- > 0) return;
    const until = performance.now() + FRAME;
    do this.runs.filter((run) => !run.done).forEach((run) => run.advance());
    while (this.skipping && !this.done && performance.now() < until);
    this.playing = !this.done;
    if (this.done || !this.skipping) this.stale = true;
  }

  show() {
    this.stale = false;
    for (const plot of this.plots) plot.begin();
    this.find("output").ariaBusy = this.playing; // a screen reader waits for the end
    this.draw();
    if (this.start) this.say(this.done ? "Play again" : this.playing ? "Pause" : "Play", ".play");
  }

  // A mouse, a pen or a finger on a plot. Each handler gets a point in the plot's coordinates.
  drag(plot, { move, down = move, up = () => {} }) {
    let pointer = null;
    const handle = (handler, event) => {
      if (event.pointerId !== pointer) return;
      handler(plot.pointAt(event));
      this.changed();
    };
    plot.canvas.onpointerdown = (event) => {
      if (pointer !== null || event.button !== 0) return;
      pointer = event.pointerId;
      plot.canvas.setPointerCapture(pointer);
      handle(down, event);
    };
    plot.canvas.onpointermove = (event) => handle(move, event);
    plot.canvas.onpointerup = plot.canvas.onpointercancel = (event) => {
      handle(up, event);
      if (event.pointerId === pointer) pointer = null;
    };
  }

  // The arrow keys move `point()` by a stride, and Enter or Space acts.
  keys(plot, { point, move, act }) {
    plot.canvas.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in ARROW_KEYS) move(plot.inside(plus([point()], [ARROW_KEYS[event.key]], 0.2)[0]));
      else if (event.key === "Enter" || event.key === " ") act();
      else return;
      event.preventDefault();
      this.changed();
    };
  }
}

let frameAsked = false, lastAdvance = 0;

function wake() {
  if (!frameAsked) requestAnimationFrame(frame);
  frameAsked = true;
}

function frame(now) {
  frameAsked = false;
  const visible = Object.values(stages).filter((stage) => stage.inView > 0);
  const [running] = visible.filter((stage) => stage.playing).sort((a, b) => b.inView - a.inView);
  // A run waits until its pictures show, and not just the buttons above them.
  if (running && running.inView >= Math.min(running.figure.offsetHeight, innerHeight) / 3) {
    if (now - lastAdvance >= FRAME) {
      running.advance();
      lastAdvance = now;
    }
    wake();
  }
  for (const stage of visible) if (stage.stale) stage.show();
}

// Paper gets every picture, also those that were never in view.
addEventListener("beforeprint", () => {
  for (const stage of Object.values(stages)) {
    while (stage.playing) stage.advance();
    stage.show();
  }
});
