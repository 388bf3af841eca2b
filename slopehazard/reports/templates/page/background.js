// OpenStreetMap, only while its switch is on. Each tile is stretched on to the grid by three of its corners.
const backgroundSwitch = byId("background"), backdrop = map.createPane("backdrop");
const TILE_SIDE = 256, MOST_TILES = 64, EQUATOR = 40075017;
let tiles = new Map();
backdrop.style.zIndex = 100;
backgroundSwitch.parentElement.hidden = !nodes;

function tileAt([east, north], count) {
  const height = Math.asinh(Math.tan(north * Math.PI / 180));
  return [(east + 180) / 360 * count, (1 - height / Math.PI) / 2 * count].map(Math.floor);
}

function cornerOf(x, y, count) {
  const north = Math.atan(Math.sinh(Math.PI * (1 - 2 * y / count))) * 180 / Math.PI;
  const where = toLeaflet(...cellOfDegrees(x / count * 360 - 180, north));
  return map.project(where).subtract(map.getPixelOrigin());
}

function placedTile(x, y, zoom) {
  const count = 2 ** zoom, address = `https://tile.openstreetmap.org/${zoom}/${(x % count + count) % count}/${y}.png`;
  const tile = tiles.get(address) || Object.assign(new Image(TILE_SIDE, TILE_SIDE), { src: address, alt: "" });
  const corner = cornerOf(x, y, count);
  const [right, down] = [cornerOf(x + 1, y, count), cornerOf(x, y + 1, count)]
    .map((each) => each.subtract(corner).divideBy(TILE_SIDE - 0.5));
  tile.style.transform = `matrix(${[right.x, right.y, down.x, down.y, corner.x, corner.y]})`;
  tile.onerror = () => {
    tile.hidden = true;
    tell({ hasNoBackground: true });
  };
  return [address, tile];
}

function tilesInView() {
  const view = map.getBounds(), north = degreesOf(cellAt(map.getCenter()))[1];
  const pixelsRound = EQUATOR * Math.cos(north * Math.PI / 180) * 2 ** map.getZoom();
  const zoom = Math.min(Math.max(Math.round(Math.log2(pixelsRound / TILE_SIDE)), 0), 19);
  const corners = [view.getNorthWest(), view.getNorthEast(), view.getSouthWest(), view.getSouthEast()];
  const { min, max } = L.bounds(corners.map((each) => tileAt(degreesOf(cellAt(each)), 2 ** zoom))), found = [];
  for (let y = Math.max(min.y, 0); y <= Math.min(max.y, 2 ** zoom - 1); y++) {
    for (let x = min.x; x <= max.x && found.length < MOST_TILES; x++) found.push(placedTile(x, y, zoom));
  }
  return found;
}

function drawBackground() {
  tiles = new Map(backgroundSwitch.checked ? tilesInView() : []);
  backdrop.replaceChildren(...tiles.values());
  byId("credit").hidden = !backgroundSwitch.checked;
}

backgroundSwitch.checked = false;
backgroundSwitch.addEventListener("change", drawBackground);
backgroundSwitch.addEventListener("change", askForPaint);
map.on("moveend", drawBackground);
