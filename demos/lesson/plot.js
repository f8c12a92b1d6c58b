// A canvas with coordinates of its own, and the few marks that the lesson draws on it.

// The package's colours: Okabe and Ito's, which stay apart under the common kinds of colour blindness.
const BLUE = "#0072b2", ORANGE = "#e69f00", VERMILION = "#d55e00", PURPLE = "#cc79a7", SKY = "#56b4e9";
const INK = "#1c2633", GREY = "#667080", PALE = "#99a1ad", FAINT = "#d5d9df";
const USUAL_TYPE = 17; // pixels, as in style.css

// How far along an axis a value lies, from 0 to 1.
function share(value, axis) {
  const low = axis.range[0], high = axis.range[1];
  return axis.log ? Math.log(Math.max(value, low) / low) / Math.log(high / low) : (value - low) / (high - low);
}

const tickText = (value) => `${value}`.replace("-", "−");

class Plot {
  // `x` and `y` have a `range`, and may have `ticks`, a `label` and `log`.
  constructor(canvas, x, y = x) {
    Object.assign(this, { canvas, x, y, pen: canvas.getContext("2d") });
  }

  // The canvas in the plot's own pixels, which grow with the page's type on a large screen.
  get magnification() { return Math.max(1, parseFloat(getComputedStyle(this.canvas).fontSize) / USUAL_TYPE); }
  get size() { return [this.canvas.clientWidth, this.canvas.clientHeight].map((side) => side / this.magnification); }

  // Where the frame lies on the canvas, in pixels.
  measure() {
    const left = this.y.ticks ? (this.y.label ? 38 : 42) : 1, bottom = this.x.ticks ? 38 : 1;
    const [width, height] = this.size;
    return { left, top: 1, width: width - left - 1, height: height - bottom - 1 };
  }

  // Fit the canvas to the screen, and clear it.
  begin() {
    const { canvas, pen } = this, [width, height] = this.size;
    const ratio = Math.min(devicePixelRatio, 2) * this.magnification;
    const size = [Math.round(width * ratio), Math.round(height * ratio)];
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    this.box = this.measure();
    this.zoom = clip(width / 400, 0.6, 1); // of the marks
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.lineJoin = "bevel";
    pen.font = '13px system-ui, "DejaVu Sans", sans-serif';
    pen.textBaseline = "middle";
    this.axes();
  }

  axes() {
    const { left, top, width, height } = this.box, bottom = top + height;
    this.pen.strokeStyle = FAINT;
    this.pen.lineWidth = 1;
    this.pen.strokeRect(left, top, width, height);
    for (const tick of this.x.ticks ?? []) {
      this.write(tickText(tick), this.pixel([tick, this.y.range[0]])[0], bottom + 11, GREY, "center");
    }
    for (const tick of this.y.ticks ?? []) {
      this.write(tickText(tick), left - 5, Math.max(this.pixel([this.x.range[0], tick])[1], 8), GREY, "right");
    }
    if (this.x.label) this.write(this.x.label, left + width / 2, bottom + 28, INK, "center");
    if (this.y.label) this.write(this.y.label, 0, top + 0.42 * height, INK, "left");
  }

  // What lies under the moving marks. It is painted once for each `subject`, and copied after that.
  backdrop(subject, paint) {
    const { canvas, pen, kept } = this;
    if (kept?.subject !== subject || kept.width !== canvas.width || kept.height !== canvas.height) {
      paint();
      const { width, height } = canvas;
      this.kept = Object.assign(document.createElement("canvas"), { subject, width, height });
      this.kept.getContext("2d").drawImage(canvas, 0, 0);
      return;
    }
    pen.save();
    pen.resetTransform();
    pen.clearRect(0, 0, canvas.width, canvas.height);
    pen.drawImage(kept, 0, 0);
    pen.restore();
  }

  pixel([x, y]) {
    const { left, top, width, height } = this.box;
    return [left + width * share(x, this.x), top + height * (1 - share(y, this.y))];
  }

  // The nearest point that lies inside the frame.
  inside([x, y]) {
    return [clip(x, ...this.x.range), clip(y, ...this.y.range)];
  }

  pointAt(event) {
    const corner = this.canvas.getBoundingClientRect(), { left, top, width, height } = this.measure();
    const value = (along, { range: [low, high] }) => low + along * (high - low);
    const across = ((event.clientX - corner.left) / this.magnification - left) / width;
    const down = ((event.clientY - corner.top) / this.magnification - top) / height;
    return this.inside([value(across, this.x), value(1 - down, this.y)]);
  }

  write(text, x, y, colour, align) {
    Object.assign(this.pen, { fillStyle: colour, textAlign: align });
    const right = this.box.left + this.box.width + 1;
    this.pen.fillText(text, Math.min(x, right - (align === "center" ? 4 * `${text}`.length : 0)), y);
  }

  label(text, point, colour, [right, down] = [0, 0], align = "center") {
    const [x, y] = this.pixel(point);
    this.write(text, x + right, y + down, colour, align);
  }

  // A dot that has left the frame is shown on its edge.
  dots(points, colour, radius = 3) {
    this.pen.fillStyle = colour;
    for (const point of points) {
      this.circle(point, radius);
      this.pen.fill();
    }
  }

  rings(points, colour, radius, width = 1.5) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: width });
    for (const point of points) {
      this.circle(point, radius);
      this.pen.stroke();
    }
  }

  circle(point, radius) {
    this.pen.beginPath();
    this.pen.arc(...this.pixel(this.inside(point)), radius * this.zoom, 0, 2 * Math.PI);
  }

  // What can be dragged.
  handle(point) {
    this.dots([point], `${ORANGE}55`, 15);
    this.rings([point], ORANGE, 15, 2);
  }

  line(points, colour, width = 2, dashes = []) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.setLineDash(dashes);
    pen.beginPath();
    for (const point of points) pen.lineTo(...this.pixel(point));
    pen.stroke();
    pen.setLineDash([]);
  }

  polygon(pixels, colour) {
    this.pen.fillStyle = colour;
    this.pen.beginPath();
    for (const pixel of pixels) this.pen.lineTo(...pixel);
    this.pen.closePath();
    this.pen.fill();
  }

  arrow(from, to, colour, width = 2) {
    const [x, y] = this.pixel(from), tip = this.pixel(to), length = distance([x, y], tip);
    if (length < 1) return;
    const angle = Math.atan2(y - tip[1], x - tip[0]), head = Math.min(4 + 3 * width, 0.7 * length);
    this.line([from, plus([to], plus([from], [to], -1), 0.8 * head / length)[0]], colour, width);
    this.polygon([tip, ...plus([tip, tip], [polar(head, angle - 0.4), polar(head, angle + 0.4)])], colour);
  }

  star(point, radius) {
    const spikes = range(10).map((i) => polar(radius * this.zoom * (i % 2 ? 0.42 : 1), Math.PI * (i / 5 - 0.5)));
    this.polygon(plus(spikes.map(() => this.pixel(point)), spikes), ORANGE);
    Object.assign(this.pen, { strokeStyle: INK, lineWidth: 1 });
    this.pen.stroke();
  }

  // The values of a function at side × side points that fill the frame, row by row from the top.
  sample(side, height) {
    const along = ([low, high], i) => low + (high - low) * i / (side - 1);
    const row = (j) => range(side).map((i) => height([along(this.x.range, i), along(this.y.range, j)]));
    return range(side).map(row).reverse();
  }

  image(picture) {
    this.pen.drawImage(picture, this.box.left, this.box.top, this.box.width, this.box.height);
  }
}

// A square picture, from each pixel's tint: from −1, the whole `negative` colour, over white to 1, the `positive` one.
function tinted(side, tint, positive, negative = positive) {
  const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const [above, below] = [positive, negative].map(channels), pixels = new ImageData(side, side);
  for (let row = 0, at = 0; row < side; row++) {
    for (let column = 0; column < side; column++, at += 4) {
      const value = tint(row, column), colour = value < 0 ? below : above;
      for (let channel = 0; channel < 3; channel++) pixels.data[at + channel] = colour[channel];
      pixels.data[at + 3] = 255 * Math.abs(value);
    }
  }
  const picture = Object.assign(document.createElement("canvas"), { width: side, height: side });
  picture.getContext("2d").putImageData(pixels, 0, 0);
  return picture;
}

// Heights as terraces, darkest where they are lowest. Bands are narrowest down there, which is where the traps are.
const TERRACES = { bands: 20, power: 0.4 };

function terraces(heights, side) {
  const highest = Math.max(...heights.flat()), cell = (heights.length - 1) / (side + 1);
  const depths = heights.map((row) => row.map((height) => (Math.max(height, 0) / highest) ** TERRACES.power));
  const bands = range(side + 1).map((row) => {
    const j = Math.floor(row * cell), down = row * cell - j;
    const between = depths[j].map((depth, i) => depth + down * (depths[j + 1][i] - depth));
    const found = new Uint8Array(side + 1);
    for (let column = 0; column <= side; column++) {
      const i = Math.floor(column * cell), depth = between[i] + (column * cell - i) * (between[i + 1] - between[i]);
      found[column] = TERRACES.bands * Math.min(depth, 0.999);
    }
    return found;
  });
  return tinted(side, (row, column) => {
    const band = bands[row][column], onContour = band !== bands[row + 1][column] || band !== bands[row][column + 1];
    return 0.85 - 0.77 * band / (TERRACES.bands - 1) + (onContour ? 0.15 : 0);
  }, SKY);
}
