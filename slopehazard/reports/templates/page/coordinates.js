// Between the grid's cells, its own coordinates, and longitude and latitude.
const { transform, isProjected, nodes } = data.georeference;

function xyOf([column, row]) {
  const [a, b, c, d, e, f] = transform;
  return [a * column + b * row + c, d * column + e * row + f];
}

function degreesOf(cell) {
  const last = nodes.length - 1, [x, y] = cell.map((each, axis) => each / data.size[axis] * last);
  const [j, i] = [x, y].map((each) => Math.min(Math.max(Math.floor(each), 0), last - 1));
  const along = (line, axis) => line[j][axis] + (x - j) * (line[j + 1][axis] - line[j][axis]);
  return [0, 1].map((axis) => along(nodes[i], axis) + (y - i) * (along(nodes[i + 1], axis) - along(nodes[i], axis)));
}

// The cell at which `forward` gives a pair of numbers, by Newton's method.
function cellOf(forward, [x, y]) {
  let [column, row] = data.size.map((each) => each / 2);
  for (let turn = 0; turn < 12; turn++) {
    const [here, right, below] = [[column, row], [column + 1, row], [column, row + 1]].map(forward);
    const [a, d, b, e] = [right[0] - here[0], right[1] - here[1], below[0] - here[0], below[1] - here[1]];
    column += (e * (x - here[0]) - b * (y - here[1])) / (a * e - b * d);
    row += (a * (y - here[1]) - d * (x - here[0])) / (a * e - b * d);
  }
  return [column, row];
}

const cellOfDegrees = (east, north) =>
  cellOf(degreesOf, [east - 360 * Math.round((east - nodes[0][0][0]) / 360), north]);

function coordinateText(cell) {
  const parts = isProjected ? [xyOf(cell).map(Math.round).join(", ")] : [];
  if (nodes) {
    const [turned, north] = degreesOf(cell), east = turned - 360 * Math.round(turned / 360);
    const angle = (value, signs) => `${Math.abs(value).toFixed(5)}°${signs[Number(value < 0)]}`;
    parts.push(`${angle(north, "NS")} ${angle(east, "EW")}`);
  }
  return parts.join(" · ");
}

// Two numbers; each may be in degrees, minutes and seconds, and have a point of the compass after it. Of a
// card's two ways of writing them, the first is taken.
function numbersIn(text) {
  let plain = text.split("·")[0].trim().toUpperCase().replace(/−/g, "-");
  if (/^[NSEW]/.test(plain)) plain = plain.replace(/([NSEW])\s*([\d.,°'′"″]*[\d°'′"″])/g, "$2$1");
  // Where a space parts the two, commas within them mark thousands or decimals.
  if (/^\S+\s+\S+$/.test(plain)) {
    const thousands = isProjected && /\d,\d{3},\d|\d{3},\d{3}(?!\d)/.test(plain);
    plain = plain.replace(/(\d),(?=\d)/g, thousands ? "$1" : "$1.");
  }
  const digits = "\\d+(?:\\.\\d+)?";
  const one = `(-?${digits})(?:\\s*°(?:\\s*(${digits})['′])?(?:\\s*(${digits})["″])?)?\\s*([NSEW])?`;
  const found = plain.match(new RegExp(`^[\\s(]*${one}(?:[\\s,;]+|(?<=[NSEW]))${one}[\\s)]*$`));
  return found && [1, 5].map((first) => {
    const [whole, minutes, seconds, compass] = found.slice(first, first + 4);
    const size = Math.abs(whole) + (minutes || 0) / 60 + (seconds || 0) / 3600;
    return whole.startsWith("-") || compass === "S" || compass === "W" ? -size : size;
  });
}

// Latitude and longitude, or x and y, either way round: the first reading that lies on the map.
function cellOfNumbers([first, second]) {
  const cells = nodes ? [cellOfDegrees(second, first), cellOfDegrees(first, second)] : [];
  if (isProjected) cells.unshift(cellOf(xyOf, [first, second]), cellOf(xyOf, [second, first]));
  return cells.find(isOnMap);
}
