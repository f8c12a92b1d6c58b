// The controls. The server does all the mathematics: one request is out at a time, and each reply is a picture.
const element = (id) => document.getElementById(id);
const view = new SceneView(element("scene"));
const FIELDS = ["target", "text", "columns", "kernel", "particles", "model", "method", "mode", "lockstep", "knots"];
const SHOWING = { panel: "both", speed: "1" }; // kept in the address, though they do not change the run
const SHORTEST_FRAME = 22; // milliseconds
const NAMES = { pgd: "PGD", ngd: "NGD", gd: "GD" };
const NARROW = matchMedia("(max-width: 760px)");
const socket = new WebSocket(`ws://${location.host}/live`);
const waiting = [];
let playing = true, busy = true, sentAt = 0, range = [1, 1], settings = OFFER.usual;
let sliding = false, pointer = null, strokes = [], address = location.hash, slowness = 0;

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
  const request = waiting.shift()?.request ?? { do: "step", count: Math.max(speed, 1) };
  busy = true;
  sentAt = performance.now();
  slowness = setTimeout(() => say("Working… a kernel or a model is compiled the first time it is used."), 1500);
  if (request.do === "download") clearTimeout(slowness);
  const showing = { heat: element("heat").checked, arrows: element("arrows").checked, panel: element("panel").value };
  socket.send(JSON.stringify({ ...request, ...showing, playing, narrow: NARROW.matches }));
}

function showSettings(reply) {
  const changed = JSON.stringify(settings) !== JSON.stringify(reply.settings) || reply.error || reply.notes;
  [settings, range] = [reply.settings, reply.range];
  if (!sliding) element("slider").value = 1000 * Math.log(reply.lengthscale / range[0]) / Math.log(range[1] / range[0]);
  if (!changed || waiting.length) return;
  for (const name of FIELDS) element(name).value = settings[name];
  element("columns-row").hidden = settings.target !== "upload";
  element("knots-row").hidden = settings.model !== "warp";
  element("knots-shown").textContent = settings.knots;
  element("clear").hidden = settings.target !== "drawing";
  const unusual = Object.entries(settings).filter(([name, value]) => value !== OFFER.usual[name]);
  const query = new URLSearchParams(unusual);
  for (const name of ["heat", "arrows"]) if (!element(name).checked) query.set(name, "off");
  for (const [name, usual] of Object.entries(SHOWING)) if (element(name).value !== usual) query.set(name, element(name).value);
  address = query.size ? `#${query}` : "";
  if (address !== location.hash && !sliding) history.replaceState(null, "", address || location.pathname);
}

function showLesson(preset) {
  element("watch").textContent = preset?.watch ?? "Choose a lesson above, or change anything on the left.";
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

let drawn = Promise.resolve();
socket.onmessage = (event) => {
  const reply = JSON.parse(event.data);
  clearTimeout(slowness);
  if (element("message").textContent.startsWith("Working")) say("");
  if (reply.error || reply.notes) say(reply.error ?? reply.notes.join(" "), Boolean(reply.error));
  if (reply.gif) offerDownload(reply);
  showSettings(reply);
  // The next frame is computed while this one is drawn, but never more than one ahead.
  drawn = drawn.then(async () => {
    busy = false;
    send();
    await view.load(reply.scene, !reply.notes);
    element("stage").style.setProperty("--shape", reply.scene.size[0] / reply.scene.size[1]);
    document.body.classList.toggle("large", element("panel").value !== "both");
    element("ink").toggleAttribute("hidden", element("panel").value === "model");
    view.place(element("ink"), ...reply.scene.panels[0].box);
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
  setInterval(send, 4);
};

function restore() {
  const { heat, arrows, panel, speed, ...asked } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  for (const [name, value] of Object.entries({ panel, speed })) {
    element(name).value = value;
    element(name).value ||= SHOWING[name];
  }
  element("heat").checked = heat !== "off";
  element("arrows").checked = arrows !== "off";
  const same = (preset) => `${new URLSearchParams(Object.entries(preset.settings).sort())}` === `${new URLSearchParams(Object.entries(asked).sort())}`;
  showLesson(OFFER.presets.find(same));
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
  element(name).append(...choices.map((choice) => new Option(NAMES[choice] ?? choice, choice)));
}
for (const preset of OFFER.presets) {
  const button = element("presets").appendChild(document.createElement("button"));
  button.textContent = preset.name;
  button.onclick = () => {
    showLesson(preset);
    setPlaying(true);
    ask({ do: "restore", settings: preset.settings });
  };
}
for (const name of FIELDS) element(name).onchange = () => change({ [name]: element(name).value });
element("mode").onchange = () => change({ mode: element("mode").value, lengthscale: 0 });
element("text").onchange = () => change({ target: "text", text: element("text").value });
element("target").onchange = () => {
  const target = element("target").value;
  if (target === "drawing") element("tool").value = "draw";
  element("tool").onchange();
  change({ target });
};
element("tool").onchange = () => element("ink").classList.toggle("drawing", element("tool").value === "draw");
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
for (const name of ["heat", "arrows", "panel", "speed"]) element(name).onchange = () => ask({ do: "set", settings: {} });
NARROW.onchange = () => ask({ do: "show" });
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
