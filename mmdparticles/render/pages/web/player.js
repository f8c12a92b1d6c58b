// Play, pause, scrub and speed, for a scene that is stored in the page.
const LEAST_ZOOM = 0.8; // at which the smallest words, 12 of the scene's pixels high, can still be read
const FOLDED_ZOOM = 0.95;
const PHONE = 500; // pixels: more than any phone's shorter side
const CONTROLS_HEIGHT = 56;

// A browser makes an iframe opaque unless its colour scheme is that of the frame. Another site's frame cannot be seen,
// and is taken to be ordinary.
function showWhatIsBehind() {
  const root = document.documentElement;
  const own = getComputedStyle(root);
  if (window.self === window.top || own.getPropertyValue("--paper").trim() !== "transparent") return;
  document.body.style.colorScheme = own.colorScheme; // for the controls
  root.style.colorScheme = window.frameElement ? getComputedStyle(window.frameElement).colorScheme : "normal";
}

(async () => {
  showWhatIsBehind();
  const element = (id) => document.getElementById(id);
  const scene = JSON.parse(element("data").textContent);
  const view = new SceneView(element("scene"));
  const [play, scrub, speed] = ["play", "scrub", "speed"].map(element);
  const last = scene.captions.length - 1, { playlist } = scene;
  let playing = false, seen = true, position = 0, before = performance.now();

  // The position counts along the playlist, where a frame that is held stands many times.
  function seek(place, shown = playlist[Math.floor(place)]) {
    position = place;
    scrub.value = shown;
    scrub.setAttribute("aria-valuetext", scene.captions[shown]);
    if (shown !== view.frame) view.draw(shown);
  }

  function setPlaying(value) {
    playing = value;
    play.textContent = playing ? "Pause" : "Play";
    if (playing && view.frame >= last) seek(0);
  }

  function stopAt(frame) {
    setPlaying(false);
    const shown = Math.max(0, Math.min(frame, last));
    seek(Math.max(0, playlist.indexOf(shown)), shown);
  }

  function tick(now) {
    if (playing && seen) seek((position + Math.max(0, Math.min(now - before, 100)) / 1000 * scene.rate * speed.value) % playlist.length);
    before = now;
    requestAnimationFrame(tick);
  }

  function changeSpeed(by) {
    speed.selectedIndex = Math.max(0, Math.min(speed.selectedIndex + by, speed.length - 1));
  }

  // The scene is as large as the window allows, and is folded if its words would then be too small to read.
  function fitWindow() {
    const [width, height] = scene.size;
    const room = document.documentElement.clientWidth;
    const widest = scene.widest ?? Infinity;
    const legible = LEAST_ZOOM * width;
    const inNotebook = parent !== window; // whose frame has the whole scene's shape
    const folds = scene.folds && room < Math.min(legible, widest, inNotebook ? PHONE : Infinity);
    let fitting = (innerHeight - CONTROLS_HEIGHT) * width / height;
    if (innerHeight < PHONE && !inNotebook) fitting = Math.max(fitting, legible); // a phone on its side scrolls
    document.querySelector("main").style.maxWidth = folds ? "none" : `${Math.min(fitting, widest)}px`;
    view.show(folds ? folded(scene, room / FOLDED_ZOOM) : scene, view.frame);
  }

  const keys = {
    " ": () => setPlaying(!playing),
    ArrowLeft: () => stopAt(view.frame - 1),
    ArrowRight: () => stopAt(view.frame + 1),
    Home: () => stopAt(0),
    End: () => stopAt(last),
    "+": () => changeSpeed(1),
    "-": () => changeSpeed(-1),
  };
  addEventListener("keydown", (event) => {
    if (event.target === speed || event.ctrlKey || event.metaKey || event.altKey || !keys[event.key]) return;
    if (event.target === play && event.key === " ") return; // the button clicks itself
    event.preventDefault();
    keys[event.key]();
  });
  play.onclick = keys[" "];
  scrub.oninput = () => stopAt(Number(scrub.value));
  // A menu that was clicked would keep the focus, and with it the keys.
  speed.onpointerdown = () => speed.addEventListener("change", () => speed.blur(), { once: true });
  scrub.max = last;
  element("controls").hidden = last === 0;
  new IntersectionObserver((entries) => { seen = entries.at(-1).isIntersecting; }).observe(element("scene"));
  await view.load(scene);
  fitWindow();
  addEventListener("resize", fitWindow);
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) stopAt(last); else setPlaying(last > 0);
  requestAnimationFrame(tick);
})();
