// The map on the screen. Leaflet moves it, in metres on the DEM's own grid, so nothing is resampled.
const CLOSEST_VIEW = 25; // cells to each side of a place
const CLICK_REACH = 11; // pixels
const WIDEST_BUILDING = 70; // m
const toLeaflet = (column, row) => L.latLng(-row * data.cell[1], column * data.cell[0]);
const cellAt = (where) => [where.lng / data.cell[0], -where.lat / data.cell[1]];
const wholeMap = [0, 0, ...data.size];
const map = L.map("map", {
  crs: L.CRS.Simple,
  attributionControl: false,
  zoomAnimation: false,
  scrollWheelZoom: false,
  doubleClickZoom: false,
  keyboardPanDelta: 16,
  zoomSnap: 0,
  minZoom: -20,
  maxZoom: Math.max(2, Math.log2(24 / (data.cell[0] * data.factor))),
});
let drawnSymbols = [];
let isPaintAsked = false;

function moveMapTo([left, top, right, bottom]) {
  map.invalidateSize({ animate: false }).fitBounds([toLeaflet(left, top), toLeaflet(right, bottom)], { animate: false });
  map.panInsideBounds([toLeaflet(0, 0), toLeaflet(...data.size)], { animate: false });
}

// What the map should hold for the card on show: the place, its source, and some ground round them.
function boxAround({ place, spot }) {
  const source = place && shownSource(place)?.place;
  const boxes = [place && boundsOf(place), source && boundsOf(source), spot && [...spot, ...spot]].filter(Boolean);
  const edges = [0, 1, 2, 3].map((side) => Math[side < 2 ? "min" : "max"](...boxes.map((box) => box[side])));
  const [left, top, right, bottom] = edges.map((edge, side) => Math.min(Math.max(edge, 0), data.size[side % 2]));
  if (!(left <= right) || edges[2] < 0 || edges[3] < 0 || edges[0] > data.size[0] || edges[1] > data.size[1]) return wholeMap;
  const least = Math.max(CLOSEST_VIEW, 8 * data.factor);
  const [across, down] = [right - left, bottom - top].map((side) => Math.max(0.15 * side, least - side / 2));
  return [left - across, top - down, right + across, bottom + down];
}

function paintMap() {
  isPaintAsked = false;
  const { x: width, y: height } = map.getSize();
  if (!width || !height) return;
  const [left, top] = cellAt(map.getBounds().getNorthWest());
  const frame = { left, top, width, height, scale: data.cell.map((side) => side * 2 ** map.getZoom()) };
  drawnSymbols = paint(byId("picture"), frame, { sharpness: devicePixelRatio, opacity: byId("background").checked ? 0.6 : 1 });
}

function askForPaint() {
  if (isPaintAsked) return;
  isPaintAsked = true;
  requestAnimationFrame(() => isPaintAsked && paintMap());
}

// A sheet of paper has its own shape, and shows the place wherever the screen has been moved to.
function paintForPrint() {
  const [width, height] = [900, 560];
  const [left, top, right, bottom] = shown.place || shown.spot ? boxAround(shown) : wholeMap;
  const perMetre = Math.min(width / ((right - left) * data.cell[0]), height / ((bottom - top) * data.cell[1]));
  const scale = data.cell.map((side) => side * perMetre);
  const startOf = (middle, span, side) => (span > side ? (side - span) / 2 : Math.min(Math.max(middle - span / 2, 0), side - span));
  const frame = {
    left: startOf((left + right) / 2, width / scale[0], data.size[0]),
    top: startOf((top + bottom) / 2, height / scale[1], data.size[1]),
    scale,
    width,
    height,
  };
  paint(byId("printed-picture"), frame, { sharpness: 2, opacity: 1 });
  byId("printed-on").textContent = new Date().toLocaleDateString("en-GB", { dateStyle: "long" });
}

function showLegend() {
  const { layer } = shown;
  const order = [...layer.entries.keys()].reverse();
  fill(byId("legend"), "legend-template", {
    title: layer.title,
    symbols: assetGroups.filter((group) => group.dimension !== 1).slice(0, 3).map((group) => group.title).join(", "),
    entries: order.map((number) => layer.entries[number]),
  });
  byId("legend").querySelectorAll("li").forEach((item, row) => item.prepend(legendKey(layer, order[row])));
}

function nearestLine(cell, metres) {
  const [across, down] = data.cell.map((side) => metres / side);
  const box = [cell[0] - across, cell[1] - down, cell[0] + across, cell[1] + down];
  const near = assetGroups.filter((group) => group.dimension === 1)
    .flatMap((group) => numbersWithin(group, box).map((number) => ({ group, number })))
    .filter((place) => metresFrom(place, cell) <= metres);
  return near.sort((one, other) => metresFrom(one, cell) - metresFrom(other, cell))[0];
}

// A building or a line answers for itself. On wider ground the spot matters too.
function chosenAt(cell, metres) {
  const holding = [...assetGroups, regions].map((group) => placeHolding(group, cell)).find(Boolean);
  const bounds = holding && boundsOf(holding);
  const isBuilding = holding?.group.role === "asset" && metresBetween(bounds.slice(0, 2), bounds.slice(2)) < WIDEST_BUILDING;
  const place = isBuilding ? holding : nearestLine(cell, metres);
  return place ? { place } : { place: holding, spot: cell };
}

function openAt(where) {
  const { x, y } = map.latLngToContainerPoint(where);
  const distance = ({ point }) => Math.hypot(point[0] - x, point[1] - y);
  const [symbol] = drawnSymbols.filter((each) => distance(each) <= CLICK_REACH).sort((one, other) => distance(one) - distance(other));
  if (symbol) goTo({ place: symbol.place }, { keepsMap: true });
  else if (isOnMap(cellAt(where))) goTo(chosenAt(cellAt(where), (CLICK_REACH / 2) / 2 ** map.getZoom()), { keepsMap: true });
}

function tellOf(where) {
  const cell = cellAt(where);
  const entry = isOnMap(cell) && shown.layer.entries[shown.layer.pixels[pixelAt(cell)]];
  fill(byId("pointer"), "pointer-template", { entry, coordinates: coordinateText(cell) });
}

moveMapTo(wholeMap);
map.setMinZoom(map.getZoom() - 1.5);
map.on("move resize", askForPaint);
map.on("click", (event) => openAt(event.latlng));
map.on("mousemove", (event) => tellOf(event.latlng));
map.on("moveend focus", () => document.activeElement === byId("map") && tellOf(map.getCenter()));
// The wheel scrolls the page until the reader has turned to the map.
map.on("focus click", () => map.scrollWheelZoom.enable()).on("mouseout", () => map.scrollWheelZoom.disable());
byId("map").addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target === byId("map")) openAt(map.getCenter());
});
byId("patterns").addEventListener("change", () => {
  showLegend();
  askForPaint();
});
addEventListener("beforeprint", paintForPrint);
