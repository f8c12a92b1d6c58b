// The controls. The server does all the mathematics: one request is out at a time, and each reply is a picture.
const element = (id) => document.getElementById(id);
const view = new SceneView(element("scene"));
const FIELDS = ["target", "text", "columns", "force", "kernel", "particles", "model", "method", "mode", "lockstep", "knots"];
// These are kept in the address too, though they do not change the run.
const SHOWING = { heat: "on", arrows: "on", grid: "off", panel: "both", curves: "usual", speed: "1" };
const NO_LESSON = "The same particles flow to the target twice: freely, and only as a model allows. Choose a lesson, move ℓ, or drag some free particles away.";
const SHORTEST_FRAME = 22; // milliseconds
const NAMES = { pgd: "PGD", ngd: "NGD", gd: "GD" };
const NARROW = matchMedia("(max-width: 760px)");
const socket = new WebSocket(`ws://${location.host}/live`);
const waiting = [];
let playing = true, busy = true, sentAt = 0, range = [1, 1], settings = OFFER.usual;
let sliding = false, pointer = null, strokes = [], address = location.hash, slowness = 0, lesson = null, step = 0, playedOn = false;

function shown(name) {
  const control = element(name);
  return control.type === "checkbox" ? (control.checked ? "on" : "off") : control.value;
}

function show(asked) {
  for (const [name, usual] of Object.entries(SHOWING)) {
    const control = element(name);
    if (control.type === "checkbox") {
      control.checked = (asked[name] ?? usual) !== "off";
    } else {
      control.value = asked[name];
      control.value ||= usual;
    }
  }
}

function say(text, error = false) {
  element("message").textContent = text;
  element("message").classList.toggle("error", error);
}

// A newer request of the same `kind` takes the place of one that is still waiting.
function ask(request, kind) {
  const last = waiting.at(-1);
  if (kind && last?.kind === kind) {
    if (request.path) request.path[0] = last.request.path[0];
    last.request = request;
  } else {
    waiting.push({ request, kind });
  }
  send();
}

function send() {
  const speed = Number(element("speed").value);
  const due = playing && !document.hidden && performance.now() - sentAt >= SHORTEST_FRAME / Math.min(speed, 1);
  if (busy || socket.readyState !== WebSocket.OPEN || !(waiting.length || due)) return;
  playedOn = !waiting.length;
  const request = waiting.shift()?.request ?? { do: "step", count: Math.max(speed, 1) };
  busy = true;
  sentAt = performance.now();
  slowness = setTimeout(() => say("Working… a kernel or a model is compiled the first time it is used."), 1500);
  if (request.do === "download") clearTimeout(slowness);
  for (const name of ["heat", "arrows", "grid"]) request[name] = element(name).checked;
  const shape = element("room").clientWidth / element("room").clientHeight;
  socket.send(JSON.stringify({ ...request, panel: shown("panel"), curves: shown("curves"), playing, narrow: NARROW.matches, shape: NARROW.matches ? null : shape }));
}

function showSettings(reply) {
  const changed = JSON.stringify(settings) !== JSON.stringify(reply.settings) || !playedOn || reply.error;
  [settings, range] = [reply.settings, reply.range];
  if (!sliding) element("slider").value = 1000 * Math.log(reply.lengthscale / range[0]) / Math.log(range[1] / range[0]);
  element("lengthscale-shown").textContent = Number(reply.lengthscale.toPrecision(3));
  if (!changed || waiting.length) return;
  for (const name of FIELDS) element(name).value = settings[name];
  element("columns-row").hidden = settings.target !== "upload";
  element("knots-row").hidden = settings.model !== "warp";
  element("knots-shown").textContent = settings.knots;
  element("clear").hidden = settings.target !== "drawing";
  const unusual = Object.entries(settings).filter(([name, value]) => value !== OFFER.usual[name] || value !== OFFER.opening[name]);
  const query = new URLSearchParams(unusual);
  for (const [name, usual] of Object.entries(SHOWING)) if (shown(name) !== usual) query.set(name, shown(name));
  address = query.size ? `#${query}` : "";
  if (address !== location.hash && !sliding) history.replaceState(null, "", address || location.pathname);
}

function showLesson(preset) {
  lesson = preset;
  element("watch").textContent = preset?.watch ?? NO_LESSON;
  [...element("presets").children].forEach((button, p) => button.setAttribute("aria-pressed", OFFER.presets[p] === preset));
}

function offerDownload({ gif, python }) {
  const link = Object.assign(document.createElement("a"), { download: "run.gif" });
  link.href = URL.createObjectURL(new Blob([bytesOf(gif)], { type: "image/gif" }));
  link.click();
  element("python").textContent = python;
  element("script").href = URL.createObjectURL(new Blob([python], { type: "text/plain" }));
  element("code").showModal();
  say("");
}

// Particles are dragged anywhere in the free flow's panel, and a target is drawn in the square at its middle.
function placeInk() {
  const [left, top, width, height] = view.scene.panels[0].box, side = Math.min(width, height);
  const drawing = element("tool").value === "draw";
  element("ink").classList.toggle("drawing", drawing);
  element("ink").toggleAttribute("hidden", shown("panel") === "model" && !drawing);
  if (drawing) view.place(element("ink"), left + (width - side) / 2, top + (height - side) / 2, side, side);
  else view.place(element("ink"), left, top, width, height);
}

let drawn = Promise.resolve();
socket.onmessage = (event) => {
  const reply = JSON.parse(event.data);
  clearTimeout(slowness);
  if (element("message").textContent.startsWith("Working")) say("");
  if (reply.error || reply.notes) say(reply.error ?? reply.notes.join(" "), Boolean(reply.error));
  if (reply.gif) offerDownload(reply);
  if (playedOn && (reply.error || (step < lesson?.pause && reply.step >= lesson.pause))) setPlaying(false);
  step = reply.step;
  showSettings(reply);
  // The next frame is computed while this one is drawn, but never more than one ahead.
  drawn = drawn.then(async () => {
    busy = false;
    send();
    const sameBox = `${reply.scene.panels[0].box}` === `${view.scene?.panels[0].box}`;
    await view.load(reply.scene, sameBox && !reply.notes);
    element("stage").style.setProperty("--shape", reply.scene.size[0] / reply.scene.size[1]);
    placeInk();
    if (!pointer) element("ink").firstChild.setAttribute("d", "");
    element("scene").dispatchEvent(new CustomEvent("shown", { detail: reply }));
  });
};
socket.onclose = (event) => {
  clearTimeout(slowness);
  say(event.reason || "The server has stopped. Start mmdparticles explore again, and reload.", true);
};
socket.onopen = () => {
  busy = false;
  restore();
  new ResizeObserver(redraw).observe(element("room"));
  setInterval(send, 4);
};

// An address names what differs from the usual settings. One that names none opens what the command line chose.
function restore() {
  const named = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  const given = Object.entries(named).filter(([name]) => !(name in SHOWING));
  const asked = given.length ? Object.fromEntries(given) : OFFER.opening;
  show(named);
  const sorted = (values) => `${new URLSearchParams(Object.entries({ ...OFFER.usual, ...SHOWING, ...values }).sort())}`;
  showLesson(OFFER.presets.find((preset) => sorted({ ...preset.settings, ...preset.shows }) === sorted({ ...named, ...asked })));
  strokes = asked.drawing ? asked.drawing.split("-") : [];
  ask({ do: "restore", settings: asked });
}

function setPlaying(value) {
  playing = value;
  element("play").textContent = playing ? "Pause" : "Play";
}

function change(asked, kind) {
  if (!("mode" in asked || "knots" in asked) || "target" in asked) showLesson(null);
  ask({ do: "set", settings: asked }, kind);
}

async function upload(file) {
  if (!file) return;
  if (file.size > OFFER.mostUpload) {
    say(`${file.name} is over ${OFFER.mostUpload / 1e6} MB. For such files, use mmdparticles flow.`, true);
    return;
  }
  const reader = new FileReader();
  reader.onload = () => ask({ do: "upload", name: file.name, content: reader.result.split(",")[1] ?? "" });
  reader.onerror = () => say(`${file.name} could not be read: drop a table or a picture.`, true);
  reader.readAsDataURL(file);
  showLesson(null);
}

for (const [name, choices] of Object.entries(OFFER.choices)) {
  const names = { ...NAMES, own: OFFER.own[name] }, offered = choices.filter((choice) => choice !== "own" || names.own);
  element(name).append(...offered.map((choice) => new Option(names[choice] ?? choice, choice)));
}
for (const preset of OFFER.presets) {
  const button = element("presets").appendChild(document.createElement("button"));
  button.textContent = preset.name;
  button.onclick = () => {
    showLesson(preset);
    show(preset.shows);
    setPlaying(true);
    playedOn = false; // a step that is under way is the old run's, and must not bring on this lesson's pause
    ask({ do: "restore", settings: preset.settings });
  };
}
for (const name of FIELDS) element(name).onchange = () => change({ [name]: element(name).value });
element("mode").onchange = () => change({ mode: element("mode").value, lengthscale: 0 });
element("text").onchange = () => change({ target: "text", text: element("text").value });
element("target").onchange = () => {
  const target = element("target").value;
  if (target === "drawing") element("tool").value = "draw";
  change({ target });
};
element("tool").onchange = () => view.scene && placeInk();
element("particles").max = OFFER.mostParticles;
element("slider").oninput = () => {
  change({ mode: "hold", lengthscale: Number((range[0] * (range[1] / range[0]) ** (element("slider").value / 1000)).toPrecision(3)) }, "slide");
};
element("slider").onpointerdown = () => { sliding = true; };
addEventListener("pointerup", () => {
  if (sliding && address !== location.hash) history.replaceState(null, "", address || location.pathname);
  sliding = false;
});
element("knots").max = OFFER.mostKnots;
element("knots").oninput = () => { element("knots-shown").textContent = element("knots").value; };
const redraw = () => ask({ do: "show" }, "redraw");
for (const name in SHOWING) element(name).onchange = redraw;
// A clicked button would keep the focus, and Space would then click it again in place of pausing.
addEventListener("click", (event) => event.detail && event.target.closest("button")?.blur());
element("play").onclick = () => setPlaying(!playing);
element("step").onclick = () => { setPlaying(false); ask({ do: "step" }); };
element("back").onclick = () => { setPlaying(false); ask({ do: "back" }); };
element("reset").onclick = () => ask({ do: "reset" });
element("download").onclick = () => { setPlaying(false); say("Drawing the GIF…"); ask({ do: "download" }); };
element("clear").onclick = () => { strokes = []; say("The next stroke starts a new drawing."); };
element("open").onclick = () => element("file").click();
element("file").onchange = () => { upload(element("file").files[0]); element("file").value = ""; };
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => { event.preventDefault(); upload(event.dataTransfer.files[0]); });
addEventListener("hashchange", restore);
addEventListener("keydown", (event) => {
  const button = { " ": "play", ArrowLeft: "back", ArrowRight: "step", r: "reset" }[event.key];
  if (!button || event.ctrlKey || event.metaKey || event.target.matches("input, select, dialog *")) return;
  if (event.key === " " && event.target.matches("button")) return;
  event.preventDefault();
  element(button).click();
});

function shareOf(event) {
  const box = element("ink").getBoundingClientRect();
  return [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height].map((v) => Math.max(0, Math.min(v, 0.999)));
}

element("ink").onpointerdown = (event) => {
  element("ink").setPointerCapture(event.pointerId);
  pointer = [shareOf(event)];
  if (element("tool").value === "drag") ask({ do: "drag", path: [pointer[0], pointer[0]], grab: true });
};
element("ink").onpointermove = (event) => {
  if (!pointer) return;
  const [last, now] = [pointer.at(-1), shareOf(event)];
  if (Math.hypot(now[0] - last[0], now[1] - last[1]) < 0.008) return;
  pointer.push(now);
  if (element("tool").value === "drag") ask({ do: "drag", path: [last, now] }, "drag");
  else element("ink").firstChild.setAttribute("d", `M${pointer.map(([x, y]) => `${1000 * x},${1000 * (1 - y)}`).join("L")}`);
};
element("ink").onpointerup = element("ink").onpointercancel = () => {
  if (!pointer) return;
  if (element("tool").value === "drag") {
    ask({ do: "drag", path: [pointer.at(-1), pointer.at(-1)], release: true });
  } else {
    if (settings.target !== "drawing") strokes = [];
    strokes.push(pointer.map((share) => share.map((v) => Math.floor(1000 * v)).join("_")).join("."));
    change({ target: "drawing", drawing: strokes.join("-") });
  }
  pointer = null;
};
