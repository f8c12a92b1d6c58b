// The controls. The server does all the mathematics: one request is out at a time, and each reply is a picture.
const element = (id) => document.getElementById(id);
const view = new SceneView(element("scene"));
const FIELDS = ["target", "text", "columns", "force", "kernel", "particles", "model", "method", "mode", "lockstep", "knots"];
// These are kept in the address too, though they do not change the run.
const SHOWING = { heat: "on", arrows: "on", grid: "off", panel: "both", curves: "usual", speed: "1" };
const NO_LESSON = "The same particles flow to the target twice: freely, and only as a model allows. Choose a lesson, move ℓ, or drag some free particles away.";
const OWN_WORK = ["drawing", "text"]; // settings that a preset leaves alone
const STOPPED = "The server has stopped. Start mmdparticles explore again, and reload.";
const SHORTEST_FRAME = 22; // milliseconds
const NAMES = { pgd: "PGD", ngd: "NGD", gd: "GD" };
const NARROW = matchMedia("(max-width: 760px)");
const socket = new WebSocket(`ws://${location.host}/live`);
const address = new Address(restore);
const waiting = [];
let playing = true, busy = true, sentAt = 0, range = [1, 1], settings = OFFER.usual;
let sliding = false, pointer = null, strokes = [], slowness = 0, lesson = null, step = 0, playedOn = false;
let hasFile = false;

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
  if (socket.readyState === WebSocket.CLOSED) return; // the last word says why, and stays
  element("message").textContent = text;
  element("message").classList.toggle("error", error);
}

// An error is about the last thing that the user did, and goes with the next.
function forgetError() {
  if (element("message").classList.contains("error")) say("");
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
  const { request, kind } = waiting.shift() ?? { request: { do: "step", count: Math.max(speed, 1) } };
  if (!playedOn && kind !== "resize") forgetError();
  busy = true;
  sentAt = performance.now();
  slowness = setTimeout(() => say("Working… a kernel or a model is compiled the first time it is used."), 1500);
  if (request.do === "download") clearTimeout(slowness);
  for (const name of ["heat", "arrows", "grid"]) request[name] = element(name).checked;
  const { clientWidth: width, clientHeight: height } = element("room");
  const room = NARROW.matches ? { narrow: true } : { width, shape: width / height };
  socket.send(JSON.stringify({ ...request, panel: shown("panel"), curves: shown("curves"), playing, ...room }));
}

function showSettings(reply) {
  const changed = JSON.stringify(settings) !== JSON.stringify(reply.settings) || !playedOn || reply.error;
  [settings, range] = [reply.settings, reply.range];
  if (!sliding) element("slider").value = 1000 * Math.log(reply.lengthscale / range[0]) / Math.log(range[1] / range[0]);
  element("lengthscale-shown").textContent = Number(reply.lengthscale.toPrecision(3));
  if (!changed || waiting.length) return;
  for (const name of FIELDS) element(name).value = settings[name];
  if (isInviting()) element("target").value = "drawing";
  hasFile = reply.hasFile;
  element("columns-row").hidden = !reply.hasColumns;
  element("knots-row").hidden = settings.model !== "warp";
  element("knots-shown").textContent = settings.knots;
  element("clear").hidden = settings.target !== "drawing";
  const unusual = Object.entries(settings).filter(([name, value]) => value !== OFFER.usual[name] || value !== OFFER.opening[name]);
  const query = new URLSearchParams(unusual);
  for (const [name, usual] of Object.entries(SHOWING)) if (shown(name) !== usual) query.set(name, shown(name));
  address.write(query);
}

const strokesOf = ({ drawing }) => drawing ? drawing.split("-") : [];
const isInviting = () => element("ink").classList.contains("inviting");

// An empty square waits for the first stroke. The run behind it goes on until then.
function inviteDrawing() {
  strokes = [];
  element("tool").value = "draw";
  element("ink").classList.add("inviting");
  say("Draw a target in the dashed square, with the mouse or a finger.");
  if (view.scene) placeInk();
  element("ink").scrollIntoView({ block: "nearest" });
}

function endInvitation() {
  if (!isInviting()) return;
  element("ink").classList.remove("inviting");
  element("target").value = settings.target;
  say("");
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
  const box = drawing ? [left + (width - side) / 2, top + (height - side) / 2, side, side] : [left, top, width, height];
  view.place(element("ink"), ...box);
}

let drawn = Promise.resolve();
socket.onmessage = (event) => {
  const reply = JSON.parse(event.data);
  clearTimeout(slowness);
  if (element("message").textContent.startsWith("Working")) say("");
  if (reply.error || reply.notes) say(reply.error ?? reply.notes.join(" "), Boolean(reply.error));
  if (reply.error && !isInviting()) strokes = strokesOf(reply.settings); // less any that was refused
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
  setPlaying(false);
  Object.assign(element("message"), { textContent: event.reason || STOPPED, className: "error" });
};
// A page that Back brings out of the browser's memory has lost its server.
addEventListener("pageshow", (event) => event.persisted && location.reload());
socket.onopen = () => {
  busy = false;
  restore();
  new ResizeObserver(() => ask({ do: "show" }, "resize")).observe(element("room"));
  setInterval(send, 4);
};

// An address names what differs from the usual settings. One that names none opens what the command line chose.
function restore() {
  const named = address.read();
  const given = Object.entries(named).filter(([name]) => !(name in SHOWING));
  const asked = given.length ? Object.fromEntries(given) : OFFER.opening;
  show(named);
  const sorted = (values) => `${new URLSearchParams(Object.entries({ ...OFFER.usual, ...SHOWING, ...values, ...ownWork() }).sort())}`;
  showLesson(OFFER.presets.find((preset) => sorted({ ...preset.settings, ...preset.shows }) === sorted({ ...named, ...asked })));
  endInvitation();
  strokes = strokesOf(asked);
  ask({ do: "restore", settings: asked });
}

function ownWork() {
  return Object.fromEntries(OWN_WORK.map((name) => [name, settings[name]]));
}

function setPlaying(value) {
  playing = value && socket.readyState !== WebSocket.CLOSED;
  element("play").textContent = playing ? "Pause" : "Play";
}

function takeTool(tool) {
  endInvitation();
  element("tool").value = tool;
  if (view.scene) placeInk();
}

function change(asked, kind) {
  if ("target" in asked) takeTool(asked.target === "drawing" ? "draw" : "drag");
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
  takeTool("drag");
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
    takeTool("drag");
    show(preset.shows);
    setPlaying(true);
    playedOn = false; // a step that is under way is the old run's, and must not bring on this lesson's pause
    ask({ do: "restore", settings: { ...ownWork(), ...preset.settings } });
  };
}
for (const name of FIELDS) element(name).onchange = () => change({ [name]: element(name).value });
element("mode").onchange = () => change({ mode: element("mode").value, lengthscale: 0 });
element("text").onchange = () => change({ target: "text", text: element("text").value });
element("target").onchange = () => {
  const target = element("target").value;
  if (target === "drawing" && !settings.drawing) {
    inviteDrawing();
  } else if (target === "upload" && !hasFile) {
    endInvitation();
    element("target").value = settings.target;
    say("Choose a table or a picture, or drop one on the page.");
    element("file").click();
  } else {
    strokes = strokesOf(settings);
    change({ target });
  }
};
element("tool").onchange = () => takeTool(element("tool").value);
element("particles").max = OFFER.mostParticles;
element("slider").oninput = () => {
  change({ mode: "hold", lengthscale: Number((range[0] * (range[1] / range[0]) ** (element("slider").value / 1000)).toPrecision(3)) }, "slide");
};
element("slider").onpointerdown = () => { sliding = true; };
for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => { sliding = false; });
element("knots").max = OFFER.mostKnots;
element("knots").oninput = () => { element("knots-shown").textContent = element("knots").value; };
for (const name in SHOWING) element(name).onchange = () => ask({ do: "show" }, "redraw");
element("play").onclick = () => { forgetError(); setPlaying(!playing); };
element("step").onclick = () => { setPlaying(false); ask({ do: "step" }); };
element("back").onclick = () => { setPlaying(false); ask({ do: "back" }); };
element("reset").onclick = () => ask({ do: "reset" });
element("download").onclick = () => { setPlaying(false); say("Drawing the GIF…"); ask({ do: "download" }); };
element("clear").onclick = inviteDrawing;
element("open").onclick = () => element("file").click();
element("file").onchange = () => { upload(element("file").files[0]); element("file").value = ""; };
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => { event.preventDefault(); upload(event.dataTransfer.files[0]); });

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
