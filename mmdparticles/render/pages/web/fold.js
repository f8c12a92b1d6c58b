// A scene for a narrow window. Shrunk as a whole, its words could not be read: so they keep their size, and the panels
// stand under each other. All lengths are in the scene's pixels, and type sizes are those of view.css.

const FOLD = {
  edge: 24, // left of the heading, as in a whole scene
  rightEdge: 16,
  column: 400, // the least width of a column of panels, with their ticks
  lowestChart: 130,
  colourBar: 56, // with its numbers
  titleSize: 16,
  gap: 12, // between one panel's last label and the next one's title
};
const ruler = document.createElement("canvas").getContext("2d");

function textWidth(text, type) {
  ruler.font = `${type} ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(text).width;
}

// The parts, joined into as few lines as fit.
function linesOf(parts, joint, type, width) {
  const lines = [];
  for (const part of parts) {
    const longer = `${lines.at(-1)}${joint}${part}`;
    if (lines.length && textWidth(longer, type) <= width) lines[lines.length - 1] = longer;
    else lines.push(part);
  }
  return lines;
}

const wrapped = (text, type, width) => linesOf(text.split(/[ \n]/), " ", type, width).join("\n");
const mostLines = (texts) => Math.max(0, ...texts.map((text) => text ? text.split("\n").length : 0));

function wrappedCaption(caption, width) {
  const dot = "   ·   ";
  return linesOf(caption.split(dot), dot, "14px", width).map((line) => wrapped(line, "14px", width)).join("\n");
}

function legendHeight(panel, width) {
  const mark = "MMM"; // as wide as an entry's mark and the gap after it
  const entries = panel.layers.filter((layer) => layer.label).map((layer) => mark + layer.label);
  return 16 * linesOf(entries, "", "12px", width).length;
}

// A panel that shared its neighbour's ticks and label needs them itself, once it has moved away.
function ownAxis(panel, name, panels) {
  const same = panels.map((other) => other[name]).filter((axis) => `${axis.limits}` === `${panel[name].limits}`);
  const ticked = same.filter((axis) => axis.ticks.length);
  if (!panel.framed || panel[name].label) return panel[name];
  return ticked.find((axis) => axis.label) ?? ticked[0] ?? panel[name];
}

function leftOf({ y }) {
  const ticks = 7 * Math.max(0, ...y.ticks.map(([, text]) => text.length));
  return Math.max(FOLD.edge, ticks + (y.label ? 30 : 12));
}

const under = ({ x }) => (x.ticks.length ? 20 : 0) + (x.label ? 20 : 0);
const isKey = (panel) => panel.box[3] <= 1; // an empty panel under the scene's legend
const isNote = (panel) => !panel.framed && !panel.keepsShape && !isKey(panel); // such as a colour bar
const foot = (panels) => Math.max(0, ...panels.map((panel) => panel.box[1] + panel.box[3] + under(panel))) + FOLD.gap;

// The panel at a new width, with its title and its legend starting at `top`.
function refitted(panel, left, top, room) {
  const [, , oldWidth, oldHeight] = panel.box;
  const areTiles = panel.layers.some((layer) => layer.crisp); // which would only grow coarser
  const width = isNote(panel) || areTiles ? Math.min(oldWidth, room) : room;
  const scale = width / oldWidth;
  let height = oldHeight;
  if (panel.keepsShape) height = scale * oldHeight;
  else if (panel.framed) height = Math.max(Math.min(scale, 1) * oldHeight, FOLD.lowestChart);
  const titles = { ...panel.titles, pieces: panel.titles.pieces.map((title) => wrapped(title, "bold 13px", room)) };
  const titleRise = 8 + legendHeight(panel, width);
  const box = [left, top + 16 * mostLines(titles.pieces) + titleRise, width, height];
  const thinner = (layer) => layer.kind === "dots" ? { ...layer, size: layer.size * Math.min(scale, 1) } : layer;
  return { ...panel, box, titles, titleRise, layers: panel.keepsShape ? panel.layers.map(thinner) : panel.layers };
}

function apart({ box: one }, { box: other }) {
  const along = (at) => Math.max(0, one[at] - other[at] - other[at + 2], other[at] - one[at] - one[at + 2]);
  return Math.hypot(along(0), along(1));
}

// A picture with the notes that belong to it: a colour bar stays beside it, and any other goes under it.
function cellOf(picture, notes, left, top, room) {
  const bar = notes.find(({ box: [, , width, height] }) => height > width);
  const fitted = refitted(picture, left, top, bar ? room - FOLD.colourBar : room);
  const [, frameTop, width, height] = fitted.box;
  const cell = [fitted];
  if (bar) cell.push({ ...bar, box: [left + width + 8, frameTop, bar.box[2], height] });
  for (const note of notes.filter((note) => note !== bar)) cell.push(refitted(note, left, foot(cell), room));
  return cell;
}

function folded(scene, width) {
  const line = width - FOLD.edge - FOLD.rightEdge;
  const title = wrapped(scene.title, `bold ${FOLD.titleSize}px`, line);
  const captions = scene.captions.map((caption) => wrappedCaption(caption, line));
  const headHeight = title ? 24 + 18 * mostLines([title]) + 17 * mostLines(captions) : 0;
  const panels = scene.panels.filter(isKey).map((key) => refitted(key, FOLD.edge, headHeight - 4, line));

  const notes = scene.panels.filter(isNote);
  const pictures = scene.panels.filter((panel) => !isKey(panel) && !isNote(panel))
    .map((panel) => ({ ...panel, x: ownAxis(panel, "x", scene.panels), y: ownAxis(panel, "y", scene.panels) }));
  if (!pictures.length) pictures.push(...notes.splice(0));
  const owner = (note) => pictures.reduce((best, other) => apart(note, other) < apart(note, best) ? other : best);
  const columns = Math.max(1, Math.min(Math.floor(width / FOLD.column), pictures.length));
  const left = Math.max(...pictures.map(leftOf));
  const room = width / columns - left - FOLD.rightEdge;
  let top = 0;
  pictures.forEach((picture, place) => {
    const column = place % columns;
    if (column === 0) top = Math.max(headHeight, foot(panels));
    const own = notes.filter((note) => owner(note) === picture);
    panels.push(...cellOf(picture, own, left + column * width / columns, top, room));
  });
  return { ...scene, size: [width, foot(panels)], title, titleSize: FOLD.titleSize, captions, panels };
}
