// The shapes of places: where they lie, and which pixels they cover.
const SCAN_LINES = 4; // in a pixel
const HAIR = 0.02; // of a cell: a shape that only lies along a cell's side does not touch it

function startsOf(counts) {
  const starts = new Uint32Array(counts.length + 1);
  for (let i = 0; i < counts.length; i++) starts[i + 1] = starts[i] + counts[i];
  return starts;
}

function cornersOf({ steps, stepsPerCell }) {
  const corners = new Float64Array(steps.length);
  for (let i = 0, column = 0, row = 0; i < steps.length; i += 2) {
    column += steps[i];
    row += steps[i + 1];
    corners[i] = column / stepsPerCell;
    corners[i + 1] = row / stepsPerCell;
  }
  return corners;
}

// Left, top, right and bottom of each place, one after another.
function boundsOfAll({ count, ringStarts, cornerStarts, corners }) {
  const bounds = new Float64Array(4 * count);
  for (let number = 0; number < count; number++) {
    let left = Infinity, top = Infinity, right = -Infinity, bottom = -Infinity;
    for (let i = cornerStarts[ringStarts[number]]; i < cornerStarts[ringStarts[number + 1]]; i++) {
      left = Math.min(left, corners[2 * i]);
      right = Math.max(right, corners[2 * i]);
      top = Math.min(top, corners[2 * i + 1]);
      bottom = Math.max(bottom, corners[2 * i + 1]);
    }
    bounds[4 * number] = left;
    bounds[4 * number + 1] = top;
    bounds[4 * number + 2] = right;
    bounds[4 * number + 3] = bottom;
  }
  return bounds;
}

for (const group of groups) {
  group.dimension = group.outlines.dimension;
  group.ringStarts = startsOf(group.outlines.ringCounts);
  group.cornerStarts = startsOf(group.outlines.cornerCounts);
  group.corners = cornersOf(group.outlines);
  group.bounds = boundsOfAll(group);
}

const boundsOf = ({ group, number }) => [...group.bounds.subarray(4 * number, 4 * number + 4)];
const isOnMap = ([column, row]) => column >= 0 && row >= 0 && column < data.size[0] && row < data.size[1];
const metresBetween = (one, other) => Math.hypot(...one.map((each, axis) => (each - other[axis]) * data.cell[axis]));

function middleOf({ group, number }) {
  const { middles, stepsPerCell } = group.outlines;
  return [middles[2 * number] / stepsPerCell, middles[2 * number + 1] / stepsPerCell];
}

// Each is its columns and rows in turn.
function ringsOf({ group, number }) {
  const rings = [];
  for (let ring = group.ringStarts[number]; ring < group.ringStarts[number + 1]; ring++) {
    rings.push(group.corners.subarray(2 * group.cornerStarts[ring], 2 * group.cornerStarts[ring + 1]));
  }
  return rings;
}

// A point is a side of no length.
function* sidesOf(place) {
  for (const ring of ringsOf(place)) {
    if (ring.length === 2) yield [...ring, ...ring];
    for (let i = 0; i + 3 < ring.length; i += 2) yield ring.subarray(i, i + 4);
  }
}

// The numbers of those whose bounds meet a box.
function numbersWithin(group, [left, top, right, bottom]) {
  const { bounds } = group;
  const found = [];
  for (let i = 0; i < bounds.length; i += 4) {
    if (bounds[i] <= right && bounds[i + 1] <= bottom && bounds[i + 2] >= left && bounds[i + 3] >= top) found.push(i / 4);
  }
  return found;
}

function holds(place, [column, row]) {
  let isInside = false;
  for (const [x0, y0, x1, y1] of sidesOf(place)) {
    if (y0 > row !== y1 > row && column < x0 + ((row - y0) / (y1 - y0)) * (x1 - x0)) isInside = !isInside;
  }
  return isInside && place.group.dimension === 2;
}

function metresFrom(place, [column, row]) {
  let least = Infinity;
  for (const [x0, y0, x1, y1] of sidesOf(place)) {
    const along = ((column - x0) * (x1 - x0) + (row - y0) * (y1 - y0)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2 || 1);
    const share = Math.min(Math.max(along, 0), 1);
    least = Math.min(least, metresBetween([x0 + share * (x1 - x0), y0 + share * (y1 - y0)], [column, row]));
  }
  return least;
}

function placeHolding(group, cell) {
  if (!group) return undefined;
  return numbersWithin(group, [...cell, ...cell]).map((number) => ({ group, number })).find((place) => holds(place, cell));
}

function pixelAt([column, row]) {
  return Math.floor(row / data.factor) * data.pictureSize[0] + Math.floor(column / data.factor);
}

// Where the outline crosses each of some level lines, by the number of the line.
function crossingsOf(place) {
  const spacing = data.factor / SCAN_LINES;
  const crossings = new Map();
  for (const [x0, y0, x1, y1] of sidesOf(place)) {
    const first = Math.max(Math.ceil(Math.min(y0, y1) / spacing - 0.5), 0);
    const end = Math.min(Math.max(y0, y1), data.size[1]);
    for (let line = first; (line + 0.5) * spacing < end; line++) {
      if (!crossings.has(line)) crossings.set(line, []);
      crossings.get(line).push(x0 + (((line + 0.5) * spacing - y0) / (y1 - y0)) * (x1 - x0));
    }
  }
  return crossings;
}

function* pixelsInside(place) {
  for (const [line, columns] of crossingsOf(place)) {
    const start = Math.floor(line / SCAN_LINES) * data.pictureSize[0];
    columns.sort((one, other) => one - other);
    for (let i = 0; i + 1 < columns.length; i += 2) {
      const first = Math.floor(Math.max(columns[i] + HAIR, 0) / data.factor);
      const last = Math.floor((Math.min(columns[i + 1], data.size[0]) - HAIR) / data.factor);
      for (let column = first; column <= last; column++) yield start + column;
    }
  }
}

function* pixelsAlong(place) {
  for (const [x0, y0, x1, y1] of sidesOf(place)) {
    const steps = Math.min(Math.ceil((Math.hypot(x1 - x0, y1 - y0) * SCAN_LINES) / data.factor), 1e5) || 1;
    for (let step = 0; step <= steps; step++) {
      const cell = [x0 + (step / steps) * (x1 - x0), y0 + (step / steps) * (y1 - y0)];
      if (isOnMap(cell)) yield pixelAt(cell);
    }
  }
}

// The pixels that it touches, and whether any of it lies off the map.
function groundOf(place) {
  const [left, top, right, bottom] = boundsOf(place);
  const pixels = Array.from(place.group.dimension === 2 ? pixelsInside(place) : pixelsAlong(place));
  if (isOnMap(middleOf(place))) pixels.push(pixelAt(middleOf(place)));
  const isWithin = left > -HAIR && top > -HAIR && right < data.size[0] + HAIR && bottom < data.size[1] + HAIR;
  return { pixels, reachesBeyond: !isWithin || !pixels.length };
}
