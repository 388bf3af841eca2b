// Draw the map on a canvas, for the screen and for print. A frame is { left, top, scale, width, height }: the cell at
// its corner, the pixels to a cell each way, and its size in pixels.
const MARGIN_COLOUR = [232, 235, 238];
const INK = "#111";
const CHOSEN_COLOUR = "#0038d6";
const SYMBOL_SIDE = 24;
const MOST_LARGE_SYMBOLS = 1500;
const MOST_LABELS = 30;
// By class, so that none is told by its colour alone.
const SYMBOLS = [
  "M-2-6H2V-2H6V2H2V6H-2V2H-6V-2H-2Z",
  "M-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0Z",
  "M-3.5-3.5H3.5V3.5H-3.5Z",
  "M0-6L6 0 0 6-6 0Z",
  "M0-7.5L7 5H-7Z",
  "M0-9L2.6-3.3 8.6-2.8 4.1 1.3 5.3 7.3 0 4.2-5.3 7.3-4.1 1.3-8.6-2.8-2.6-3.3Z",
];
const LINE_WIDTHS = [3, 1.5, 2.5, 3.5, 5, 6.5];
const isHatched = (x, y) => (x + y) % 6 === 0;
const PATTERNS = [
  (x, y) => x % 6 === 0 && y % 6 === 0,
  (x, y) => y % 6 === 0,
  (x, y) => x % 6 === 0,
  (x, y) => x % 6 === 0 || y % 6 === 0,
];

const channelsOf = (colour) => [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16));
const opaque = ([red, green, blue]) => new Uint32Array(new Uint8Array([red, green, blue, 255]).buffer)[0];

// For each entry of a legend, a tile of 6 by 6 pixels. The mildest stays plain.
function tilesOf(layer) {
  const known = layer.entries.filter((entry) => !entry.is_unknown);
  return layer.entries.map((entry) => {
    const colour = channelsOf(entry.colour);
    const marked = colour.map((each) => (colour[1] > 130 && !entry.is_unknown ? 0.5 * each : (each + 255) / 2));
    const rank = known.indexOf(entry);
    const pattern = entry.is_unknown ? isHatched : byId("patterns").checked && rank && PATTERNS[(rank - 1) % 4];
    return Uint32Array.from({ length: 36 }, (_, i) => opaque(pattern && pattern(i % 6, Math.floor(i / 6)) ? marked : colour));
  });
}

// The layer at half the size so many times. Each pixel keeps the most alarming of its four.
function halved(layer, times) {
  layer.halves ??= [{ pixels: layer.pixels, width: data.pictureSize[0], height: data.pictureSize[1] }];
  if (layer.halves[times]) return layer.halves[times];
  const finer = halved(layer, times - 1);
  const width = Math.ceil(finer.width / 2);
  const height = Math.ceil(finer.height / 2);
  const pixels = new Uint8Array(width * height).fill(layer.alarm.indexOf(0));
  for (let row = 0; row < finer.height; row++) {
    for (let column = 0; column < finer.width; column++) {
      const value = finer.pixels[row * finer.width + column];
      const coarse = (row >> 1) * width + (column >> 1);
      if (layer.alarm[value] > layer.alarm[pixels[coarse]]) pixels[coarse] = value;
    }
  }
  layer.halves[times] = { pixels, width, height };
  return layer.halves[times];
}

function groundPicture(frame, layer) {
  const times = Math.max(0, Math.ceil(-Math.log2(Math.min(...frame.scale) * data.factor) - 0.05));
  const { pixels, width } = halved(layer, times);
  const pixelsAlong = (count, start, axis) => Int32Array.from({ length: count }, (_, i) => {
    const cell = start + (i + 0.5) / frame.scale[axis];
    return cell >= 0 && cell < data.size[axis] ? Math.floor(cell / data.factor) >> times : -1;
  });
  const columns = pixelsAlong(frame.width, frame.left, 0);
  const rows = pixelsAlong(frame.height, frame.top, 1);
  const tiles = tilesOf(layer);
  const image = new ImageData(frame.width, frame.height);
  const colours = new Uint32Array(image.data.buffer).fill(opaque(MARGIN_COLOUR));
  for (let y = 0; y < frame.height; y++) {
    for (let x = 0; rows[y] >= 0 && x < frame.width; x++) {
      if (columns[x] >= 0) colours[y * frame.width + x] = tiles[pixels[rows[y] * width + columns[x]]][(y % 6) * 6 + (x % 6)];
    }
  }
  const picture = newCanvas(frame.width, frame.height);
  picture.getContext("2d").putImageData(image, 0, 0);
  return picture;
}

function newCanvas(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height });
}

const pointOf = (frame, [column, row]) => [(column - frame.left) * frame.scale[0], (row - frame.top) * frame.scale[1]];

function boxOf(frame) {
  return [frame.left, frame.top, frame.left + frame.width / frame.scale[0], frame.top + frame.height / frame.scale[1]];
}

function widthOnScreen(frame, { bounds }, number) {
  const across = (bounds[4 * number + 2] - bounds[4 * number]) * frame.scale[0];
  return Math.max(across, (bounds[4 * number + 3] - bounds[4 * number + 1]) * frame.scale[1]);
}

function pathOf(frame, group, numbers) {
  const path = new Path2D();
  for (const number of numbers) {
    for (const ring of ringsOf({ group, number })) {
      for (let i = 0; i < ring.length; i += 2) path[i ? "lineTo" : "moveTo"](...pointOf(frame, [ring[i], ring[i + 1]]));
    }
  }
  return path;
}

function stroke(pen, path, colour, width, dashes = []) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.setLineDash(dashes);
  pen.stroke(path);
  pen.setLineDash([]);
}

// A white rim lets it show on dark red.
function newSymbol(outline, colour) {
  const canvas = newCanvas(2 * SYMBOL_SIDE, 2 * SYMBOL_SIDE);
  const pen = canvas.getContext("2d");
  const path = new Path2D(outline);
  pen.setTransform(2, 0, 0, 2, SYMBOL_SIDE, SYMBOL_SIDE);
  pen.lineJoin = "round";
  stroke(pen, path, "#fff", 4);
  pen.fillStyle = colour;
  pen.fill(path);
  stroke(pen, path, INK, 1.1);
  return canvas;
}

const symbols = SYMBOLS.map((outline, number) => newSymbol(outline, data.classColours[number]));
const plainSymbol = newSymbol(SYMBOLS[1], INK); // on a layer that gives such places no class

function paintLines(pen, frame, group, numbers, classes) {
  for (const classNumber of classes ? [1, 2, 0, 3, 4, 5] : [null]) {
    const path = pathOf(frame, group, numbers.filter((number) => !classes || classes[number] === classNumber));
    const width = LINE_WIDTHS[classNumber] ?? 1.5;
    stroke(pen, path, "#fff", width + 4);
    stroke(pen, path, INK, width + 2);
    stroke(pen, path, "#fff", width);
    stroke(pen, path, data.classColours[classNumber] ?? INK, width, classNumber === UNKNOWN ? [5, 4] : []);
  }
}

// Where they crowd, the most alarming in each square of the screen stands for the rest.
function symbolsToDraw(frame, layer) {
  const inView = assetGroups.filter((group) => group.dimension !== 1).map((group) => [group, numbersWithin(group, boxOf(frame))]);
  const isCrowded = inView.reduce((sum, [, numbers]) => sum + numbers.length, 0) > MOST_LARGE_SYMBOLS;
  const side = isCrowded ? 28 : 5;
  const squares = new Map();
  for (const [group, numbers] of inView) {
    const classes = group.figures[layer.number]?.classes;
    const { middles, stepsPerCell } = group.outlines;
    for (const number of numbers) {
      const x = (middles[2 * number] / stepsPerCell - frame.left) * frame.scale[0];
      const y = (middles[2 * number + 1] / stepsPerCell - frame.top) * frame.scale[1];
      const square = Math.floor(y / side) * 4096 + Math.floor(x / side);
      const alarm = classes ? data.alarm[classes[number]] : -1;
      if (squares.get(square)?.alarm >= alarm) continue;
      squares.set(square, { place: { group, number }, point: [x, y], alarm, classNumber: classes?.[number] });
    }
  }
  const size = isCrowded ? 0.6 * SYMBOL_SIDE : SYMBOL_SIDE;
  return [...squares.values()].sort((one, other) => one.alarm - other.alarm).map((each) => ({ ...each, size }));
}

function paintOutlines(pen, frame, layer) {
  for (const group of [regions, ...assetGroups].filter((each) => each?.dimension)) {
    const numbers = numbersWithin(group, boxOf(frame));
    if (group.dimension === 1) {
      paintLines(pen, frame, group, numbers, group.figures[layer.number]?.classes);
      continue;
    }
    const path = pathOf(frame, group, numbers.filter((number) => widthOnScreen(frame, group, number) > 12));
    stroke(pen, path, group === regions ? "#ffffff70" : "#fff", group === regions ? 2 : 3.5);
    stroke(pen, path, group === regions ? "#000000b0" : INK, group === regions ? 0.8 : 1.5);
  }
}

function paintArrow(pen, [x0, y0], [x1, y1]) {
  const length = Math.hypot(x1 - x0, y1 - y0) - SYMBOL_SIDE * 0.7;
  if (length < 12) return;
  const path = new Path2D();
  const turned = new DOMMatrix().translate(x0, y0).rotate((Math.atan2(y1 - y0, x1 - x0) * 180) / Math.PI);
  path.addPath(new Path2D(`M0 0H${length}m-10-6l10 6-10 6`), turned);
  stroke(pen, path, "#fff", 5);
  stroke(pen, path, INK, 2);
}

function paintChosen(pen, frame) {
  const { place, spot } = shown;
  const source = place && shownSource(place)?.place;
  if (source) {
    const outline = pathOf(frame, slopes, [source.number]);
    stroke(pen, outline, "#fff", 4.5);
    stroke(pen, outline, INK, 2, [6, 4]);
    paintArrow(pen, pointOf(frame, middleOf(source)), pointOf(frame, middleOf(place)));
  }
  const marks = place ? pathOf(frame, place.group, [place.number]) : new Path2D();
  const isSmall = place && widthOnScreen(frame, place.group, place.number) < SYMBOL_SIDE;
  for (const [cell, radius] of [[isSmall && middleOf(place), 14], [spot, 6]].filter(([each]) => each)) {
    const [x, y] = pointOf(frame, cell);
    marks.moveTo(x + radius, y);
    marks.arc(x, y, radius, 0, 2 * Math.PI);
  }
  const width = place?.group.dimension === 1 ? 5 : 3;
  stroke(pen, marks, "#fff", width + 3);
  stroke(pen, marks, CHOSEN_COLOUR, width);
}

function write(pen, text, x, y, font = "600 12px") {
  Object.assign(pen, { font: `${font} system-ui, sans-serif`, textAlign: "center", strokeStyle: "#fff", lineWidth: 4, fillStyle: INK });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

// The chosen place and its source, then the alarming assets, then the regions that have room, and any other asset.
function placesToLabel(frame, drawn) {
  const chosen = shown.place ? [shown.place, shownSource(shown.place)?.place].filter(Boolean) : [];
  const worstFirst = drawn.slice(-5 * MOST_LABELS).reverse();
  const alarming = worstFirst.filter((each) => isAlarming(each.classNumber)).map((each) => each.place);
  const wide = (regions ? numbersWithin(regions, boxOf(frame)) : []).filter((number) => widthOnScreen(frame, regions, number) > 110);
  const others = drawn.length < MOST_LABELS ? worstFirst.map((each) => each.place) : [];
  return [...chosen, ...alarming.slice(0, MOST_LABELS / 2), ...wide.slice(0, 200).map((number) => ({ group: regions, number })), ...others];
}

function paintLabels(pen, frame, drawn) {
  const taken = [];
  for (const place of placesToLabel(frame, drawn)) {
    const text = labelOf(place).length > 32 ? `${labelOf(place).slice(0, 31)}…` : labelOf(place);
    const [middle, level] = pointOf(frame, middleOf(place));
    const half = 3.6 * text.length + 4;
    const x = Math.min(Math.max(middle, half), frame.width - half);
    // The arrow from a source must not be covered.
    const source = isSame(place, shown.place) && shownSource(place)?.place;
    const isBelow = source && middleOf(source)[1] < middleOf(place)[1];
    const y = level + (isBelow ? 30 : place.group.role === "asset" ? -18 : -8);
    const isInView = middle >= 0 && middle <= frame.width && y > 12 && y < frame.height;
    const hasRoom = taken.every((other) => !isSame(other.place, place) && (Math.abs(other.x - x) > other.half + half || Math.abs(other.y - y) > 16));
    const hidesSymbol = place.group === regions && drawn.some(({ point }) => Math.abs(point[0] - x) < half + 6 && Math.abs(point[1] - y + 4) < 14);
    if (isInView && hasRoom && !hidesSymbol && taken.length < MOST_LABELS) {
      taken.push({ place, x, y, half });
      write(pen, text, x, y, place.group === regions ? "italic 500 12px" : undefined);
    }
  }
}

function paintScaleAndNorth(pen, frame) {
  const perMetre = frame.scale[0] / data.cell[0];
  const power = 10 ** Math.floor(Math.log10(120 / perMetre));
  const metres = power * [5, 2, 1].find((each) => each * power * perMetre <= 120.001);
  const marks = new Path2D(`M14 ${frame.height - 18}v6h${metres * perMetre}v-6`);
  marks.addPath(new Path2D("M0 12V-8m-5 7l5-7 5 7"), new DOMMatrix().translate(frame.width - 22, 38).rotate(data.north));
  stroke(pen, marks, "#fff", 5);
  stroke(pen, marks, INK, 1.6);
  write(pen, metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 14 + (metres * perMetre) / 2, frame.height - 19);
  write(pen, "N", frame.width - 22, 20);
}

// Returns the symbols that it drew.
function paint(canvas, frame, { sharpness, opacity }) {
  Object.assign(canvas, { width: Math.round(sharpness * frame.width), height: Math.round(sharpness * frame.height) });
  const pen = canvas.getContext("2d");
  pen.scale(sharpness, sharpness);
  Object.assign(pen, { lineJoin: "round", imageSmoothingEnabled: false, globalAlpha: opacity });
  pen.drawImage(groundPicture(frame, shown.layer), 0, 0);
  pen.imageSmoothingEnabled = true;
  pen.drawImage(shadow, ...pointOf(frame, [0, 0]), ...data.pictureSize.map((side, axis) => side * data.factor * frame.scale[axis]));
  pen.globalAlpha = 1;
  paintOutlines(pen, frame, shown.layer);
  paintChosen(pen, frame);
  const drawn = symbolsToDraw(frame, shown.layer);
  for (const { point: [x, y], classNumber, size } of drawn) {
    pen.drawImage(symbols[classNumber] ?? plainSymbol, x - size / 2, y - size / 2, size, size);
  }
  paintLabels(pen, frame, drawn);
  paintScaleAndNorth(pen, frame);
  return drawn;
}

// A patch of the ground's own colour and pattern, and the symbol of a place of that class.
function legendKey(layer, number) {
  const hasSymbol = assetGroups.some((group) => group.dimension !== 1 && group.figures[layer.number]);
  const canvas = newCanvas(hasSymbol ? 50 : 24, 18);
  const tile = tilesOf(layer)[number];
  const image = new ImageData(24, 18);
  new Uint32Array(image.data.buffer).set(Array.from({ length: 24 * 18 }, (_, i) => tile[(Math.floor(i / 24) % 6) * 6 + (i % 6)]));
  const pen = canvas.getContext("2d");
  pen.putImageData(image, 0, 0);
  stroke(pen, new Path2D("M.5.5h23v17h-23Z"), "#777", 1);
  if (hasSymbol) pen.drawImage(symbols[number], 27, -2, 22, 22);
  canvas.setAttribute("aria-hidden", "true");
  return canvas;
}
