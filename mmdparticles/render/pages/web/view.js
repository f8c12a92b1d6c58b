"use strict";
// Draws the scenes that render/pages/page.py writes. All positions arrive ready-made, as shares of a panel:
// there is no mathematics here. Words are elements, and only marks go on the canvases.

class SceneView {
  constructor(root) {
    this.root = root;
    this.canvases = [];
    this.words = document.createElement("div");
    this.frame = 0;
    root.classList.add("scene");
    root.append(this.words);
    new ResizeObserver(() => this.scene && this.draw(this.frame)).observe(root);
  }

  // Decode a scene, then show it. A live scene has one frame, and its trails come from the scenes before.
  async load(scene, live = false) {
    await Promise.all(scene.panels.flatMap((panel) => panel.layers).map(async (layer) => {
      layer.pieces = await Promise.all(layer.pieces.map(layer.kind === "image" ? decodeImage : decodePoints));
      if (layer.styles) layer.styles.pieces = layer.styles.pieces.map(bytesOf);
    }));
    scene.panels.forEach((panel, p) => panel.layers.forEach((layer, l) => {
      const before = live && layer.trail && this.scene?.panels[p]?.layers[l];
      if (before && before.trail && before.pieces[0].length === layer.pieces[0].length) {
        layer.past = [before.pieces[0], ...(before.past ?? [])].slice(0, layer.trail);
      }
    }));
    this.show(scene, 0);
  }

  // Show a scene that is decoded already.
  show(scene, frame) {
    this.scene = scene;
    this.layOut();
    this.draw(frame);
  }

  place(element, left, top, width, height) {
    const [across, down] = this.scene.size;
    element.style.left = `${100 * left / across}%`;
    element.style.top = `${100 * top / down}%`;
    if (width) element.style.width = `${100 * width / across}%`;
    if (height) element.style.height = `${100 * height / down}%`;
    return element;
  }

  write(text, kind, left, top, transform = "translateY(-0.96em)") {
    const element = document.createElement(kind === "heading" ? "h2" : "div");
    element.className = `text ${kind}`;
    element.textContent = text;
    element.style.transform = transform;
    if (text || kind === "caption" || kind === "title") this.words.append(this.place(element, left, top));
    return element;
  }

  layOut() {
    const { size, title, titleSize, panels } = this.scene;
    const legends = panels.map((panel) => panel.layers.filter((layer) => layer.label));
    const look = JSON.stringify([size, title, panels.map((p) => [p.box, p.titleColour, p.x, p.y]),
      legends.flat().map((layer) => [layer.label, layer.colour])]);
    if (look === this.look) return;
    this.look = look;
    this.root.style.setProperty("--width", size[0]);
    this.root.style.aspectRatio = `${size[0]} / ${size[1]}`;
    this.words.replaceChildren();
    const lines = title.split("\n");
    lines.forEach((line, k) => this.write(line, "heading", 24, 30 + 18 * k).style.setProperty("--type", titleSize));
    this.titles = [];
    this.notes = [];
    this.caption = this.write("", "caption", 24, 34 + 18 * lines.length);
    while (this.canvases.length > panels.length) this.canvases.pop().remove();
    panels.forEach((panel, p) => {
      const [left, top, width, height] = panel.box;
      this.canvases[p] ??= this.root.appendChild(document.createElement("canvas"));
      const canvas = this.place(this.canvases[p], ...panel.box);
      canvas.className = panel.framed ? "panel framed" : "panel";
      canvas.setAttribute("role", "img");
      canvas.setAttribute("aria-label", pieceOf(panel.titles, 0) || title);
      this.titles[p] = this.write("", "title", left, top - panel.titleRise, "translateY(calc(0.24em - 100%))"); // it grows upwards
      this.titles[p].style.color = panel.titleColour;
      this.notes[p] = this.words.appendChild(this.place(document.createElement("div"), ...panel.box));
      this.notes[p].className = "notes";
      for (const [share, text] of panel.x.ticks) this.write(text, "tick", left + share * width, top + height + 5, "translateX(-50%)");
      for (const [share, text] of panel.y.ticks) this.write(text, "tick", left - 6, top + (1 - share) * height, "translate(-100%, -50%)");
      const widest = Math.max(0, ...panel.y.ticks.map(([, text]) => text.length));
      this.write(panel.x.label, "label", left + width / 2, top + height + (panel.x.ticks.length ? 23 : 5), "translateX(-50%)");
      this.write(panel.y.label, "label", left - 17 - 7 * widest, top + height / 2, "translate(-50%, -50%) rotate(-90deg)");
      const legend = this.words.appendChild(this.place(document.createElement("div"), left, top - 4, width));
      legend.className = "legend";
      for (const layer of legends[p]) {
        const entry = legend.appendChild(document.createElement("span"));
        const mark = entry.appendChild(document.createElement("i"));
        mark.className = layer.symbol;
        mark.style.color = layer.colour;
        entry.append(layer.label);
      }
    });
  }

  draw(frame) {
    this.frame = frame;
    this.caption.textContent = this.scene.captions[frame];
    const zoom = this.root.clientWidth / this.scene.size[0] * devicePixelRatio;
    this.scene.panels.forEach((panel, p) => {
      const canvas = this.canvases[p], title = pieceOf(panel.titles, frame);
      if (this.titles[p].textContent !== title) this.titles[p].textContent = title;
      this.notes[p].replaceChildren(...pieceOf(panel.words, frame).map(wordElement));
      const [width, height] = panel.box.slice(2).map((side) => Math.max(1, Math.round(side * zoom)));
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      const pen = canvas.getContext("2d");
      pen.clearRect(0, 0, width, height);
      pen.lineCap = pen.lineJoin = "round";
      for (const layer of panel.layers) paint(pen, layer, frame, zoom);
    });
  }
}

function pieceOf({ pieces, order }, frame) {
  return pieces[order[Math.max(0, Math.min(frame, order.length - 1))]];
}

function wordElement([x, y, text, color, align]) {
  const element = Object.assign(document.createElement("div"), { className: "text word", textContent: text });
  const transform = `translate(${{ left: 0, center: -50, right: -100 }[align]}%, -50%)`;
  Object.assign(element.style, { left: `${100 * x}%`, top: `${100 * (1 - y)}%`, color, transform });
  return element;
}

function bytesOf(text) {
  const binary = atob(text), bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}

function decodePoints(text) {
  return Float32Array.from(new Uint16Array(bytesOf(text).buffer), (code) => code === 65535 ? NaN : code / 8192 - 3.5);
}

function decodeImage(text) {
  return createImageBitmap(new Blob([bytesOf(text)], { type: "image/png" }));
}

// Many dots, written straight into pixels: without a GPU, a path for each would set the frame rate.
let sheet = null;
function stamp(pen, piece, radius, colour) {
  const { width, height } = pen.canvas;
  if (sheet?.image.width !== width || sheet.image.height !== height) {
    sheet = { image: new ImageData(width, height), pen: new OffscreenCanvas(width, height).getContext("2d") };
  }
  const bytes = sheet.image.data, channels = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  new Uint32Array(bytes.buffer).fill(new Uint32Array(Uint8Array.of(...channels, 0).buffer)[0]);
  for (let i = 0; i < piece.length; i += 2) {
    const x = piece[i] * width - 0.5, y = (1 - piece[i + 1]) * height - 0.5, reach = radius + 0.5;
    for (let row = Math.max(0, Math.ceil(y - reach)); row < Math.min(height, y + reach); row++) {
      for (let column = Math.max(0, Math.ceil(x - reach)); column < Math.min(width, x + reach); column++) {
        const cover = Math.min(reach - Math.sqrt((column - x) ** 2 + (row - y) ** 2), 1), at = 4 * (row * width + column) + 3;
        if (cover > 0) bytes[at] += (255 - bytes[at]) * cover;
      }
    }
  }
  sheet.pen.putImageData(sheet.image, 0, 0);
  pen.drawImage(sheet.pen.canvas, 0, 0);
}

function outlineStar(pen, x, y, radius) {
  for (let corner = 0; corner < 10; corner++) {
    const reach = corner % 2 ? 0.4 * radius : radius, angle = corner * Math.PI / 5;
    pen.lineTo(x + reach * Math.sin(angle), y - reach * Math.cos(angle));
  }
}

function paint(pen, layer, frame, zoom) {
  const { width, height } = pen.canvas;
  const piece = pieceOf(layer, frame), size = layer.size * zoom;
  pen.fillStyle = pen.strokeStyle = layer.colour;
  if (layer.kind === "image") {
    pen.globalAlpha = 1;
    pen.imageSmoothingEnabled = !layer.crisp || width < piece.width;
    pen.drawImage(piece, 0, 0, width, height);
    return;
  }
  if (layer.trail) {
    const earlier = layer.past?.at(-1) ?? pieceOf(layer, frame - layer.trail);
    pen.globalAlpha = 0.25;
    pen.lineWidth = Math.min(0.7 * size, 1); // hairlines are many times quicker to draw
    pen.beginPath();
    for (let i = 0; i < piece.length; i += 2) {
      pen.moveTo(piece[i] * width, (1 - piece[i + 1]) * height);
      pen.lineTo(earlier[i] * width, (1 - earlier[i + 1]) * height);
    }
    pen.stroke();
    return;
  }
  pen.globalAlpha = layer.styles ? 1 : layer.alpha;
  const styles = layer.styles && pieceOf(layer.styles, frame);
  if (layer.kind === "dots" && piece.length > 1600 && !styles) {
    stamp(pen, piece, size, layer.colour);
    return;
  }
  if (["dots", "star", "rings"].includes(layer.kind)) {
    pen.lineWidth = 1.4 * zoom;
    for (let i = 0; i < piece.length; i += 2) {
      const [red, green, blue, opacity, radius] = styles?.subarray(2.5 * i, 2.5 * i + 5) ?? [];
      if (styles) pen.fillStyle = `rgb(${red} ${green} ${blue} / ${opacity / 255})`;
      pen.beginPath();
      if (layer.kind === "star") outlineStar(pen, piece[i] * width, (1 - piece[i + 1]) * height, size);
      else pen.arc(piece[i] * width, (1 - piece[i + 1]) * height, styles ? size * radius / 64 : size, 0, 2 * Math.PI);
      if (layer.kind === "rings") pen.stroke(); else pen.fill();
    }
    return;
  }
  pen.beginPath();
  for (let i = 0, lifted = true; i < piece.length; i += 2) {
    if (!Number.isNaN(piece[i])) pen[lifted ? "moveTo" : "lineTo"](piece[i] * width, (1 - piece[i + 1]) * height);
    lifted = Number.isNaN(piece[i]);
  }
  pen.lineWidth = size;
  pen.setLineDash(layer.kind === "dashes" ? [2 * size, 2.6 * size] : []);
  if (layer.kind === "area") pen.fill(); else pen.stroke();
  pen.setLineDash([]);
}
