// The clock and the input that all steps share. One step runs at a time, while it is in view and until it is done.

const stages = {};
const calm = matchMedia("(prefers-reduced-motion: reduce)");
const FRAME = 12; // milliseconds at least, so that a fast screen does not double the pace
const LINGER = 20; // frames for which a run's start is shown, since its first steps are its longest
const SIDEWAYS = 8; // pixels that a finger must go before its direction is known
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
      this.rewind();
    }
    const seen = (entries) => {
      this.inView = entries.at(-1).intersectionRect.height;
      if (chosen === this && this.inView === 0) chosen = null;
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
  rewind(skipping = calm.matches) {
    Object.assign(this, { runs: this.start(), playing: true, skipping, linger: skipping ? 0 : LINGER });
    this.changed();
  }

  // After the student has changed something.
  restart() {
    chosen = this;
    this.rewind();
  }

  // The button does what it says: a run that is waiting for its turn is started, and not paused.
  toggle() {
    chosen = this;
    if (this.done) this.rewind(false);
    else this.playing = !(this.playing && running === this);
    this.skipping = false;
    if (this.playing) this.bringIntoView();
    this.changed();
  }

  // As much of the figure as the window holds, from its buttons down.
  bringIntoView() {
    const { top, bottom } = this.figure.getBoundingClientRect();
    const hidden = Math.min(bottom - innerHeight, top);
    if (hidden > 0) scrollBy({ top: hidden, behavior: calm.matches ? "instant" : "smooth" });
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
    if (this.start) this.say(this.done ? "Play again" : this.playing && running === this ? "Pause" : "Play", ".play");
  }

  // A mouse, a pen or a finger on a plot. Each handler gets a point in the plot's coordinates. A finger may mean to
  // scroll, so it counts only once it taps or goes sideways, or if it lands on a point that `holds` it.
  drag(plot, { move, down = move, up = () => {}, holds = () => false }) {
    const { canvas } = plot;
    let first = null; // the event with which the pointer came down
    let begun = false;
    const handle = (handler, event) => {
      handler(plot.pointAt(event));
      this.changed();
    };
    const begin = () => {
      begun = true;
      handle(down, first);
    };
    canvas.onpointerdown = (event) => {
      if (first || event.button !== 0) return;
      first = event;
      canvas.setPointerCapture(event.pointerId);
      if (event.pointerType !== "touch" || holds(plot.pointAt(event))) begin();
    };
    canvas.onpointermove = (event) => {
      if (event.pointerId !== first?.pointerId) return;
      const across = Math.abs(event.clientX - first.clientX), along = Math.abs(event.clientY - first.clientY);
      if (!begun && across > Math.max(SIDEWAYS, 1.5 * along)) begin();
      if (begun) handle(move, event);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      if (event.pointerId !== first?.pointerId) return;
      if (!begun && event.type === "pointerup") begin();
      if (begun) handle(up, event);
      first = null;
      begun = false;
    };
    canvas.addEventListener("touchmove", (event) => begun && event.cancelable && event.preventDefault(), { passive: false });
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
let chosen = null; // the step whose controls the student used last, while it is in view
let running = null;

// Left alone, a run waits until its pictures show, and not just the buttons above them.
function nextToRun(visible) {
  if (chosen?.playing && visible.includes(chosen)) return chosen;
  const shows = (stage) => stage.inView >= Math.min(stage.figure.offsetHeight, innerHeight) / 3;
  return visible.filter((stage) => stage.playing && shows(stage)).sort((a, b) => b.inView - a.inView)[0] ?? null;
}

function wake() {
  if (!frameAsked) requestAnimationFrame(frame);
  frameAsked = true;
}

function frame(now) {
  frameAsked = false;
  const visible = Object.values(stages).filter((stage) => stage.inView > 0);
  const before = running;
  running = nextToRun(visible);
  if (running !== before) {
    for (const stage of [before, running].filter(Boolean)) stage.stale = true; // their buttons change
  }
  if (running) {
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
