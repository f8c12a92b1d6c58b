// Play, pause, scrub and speed, for a scene that is stored in the page.
(async () => {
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
  scrub.max = last;
  element("controls").hidden = last === 0;
  document.querySelector("main").style.maxWidth = `min((100vh - 56px) * ${scene.size[0] / scene.size[1]}, var(--widest, 100vw))`;
  new IntersectionObserver((entries) => { seen = entries.at(-1).isIntersecting; }).observe(element("scene"));
  await view.load(scene);
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) stopAt(last); else setPlaying(last > 0);
  requestAnimationFrame(tick);
})();
