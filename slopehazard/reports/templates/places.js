// Regions and assets: drawn, labelled and found by name.
const MOST_LABELS = 40, MOST_MATCHES = 8, CLOSEST_VIEW = 25; // cells to each side
const results = document.getElementById("found"), searchBox = document.getElementById("search");
const labels = L.layerGroup().addTo(map), marked = L.layerGroup().addTo(map), named = [];
map.createPane("borders").style.pointerEvents = "none";
const unclickable = { fill: false, interactive: false, renderer: L.svg({ pane: "borders" }) };

for (const [name, outline] of data.regions) {
  const weight = data.regions.length > MOST_LABELS ? 0.7 : 1.5;
  const border = L.polygon(rings(outline, 10), { ...unclickable, color: "#000", weight }).addTo(map);
  named.push({ name, where: border.getCenter(), className: "region-name" });
}

function assetShapes(dimension, parts, colour) {
  const edged = { color: "#000", weight: 1, fillColor: colour, fillOpacity: 1, bubblingMouseEvents: false };
  if (dimension === 1) return [L.polyline(parts, { ...edged, color: colour, weight: 2.5, lineCap: "butt" })];
  // A house is under a pixel wide until the reader zooms in, so it has a dot as well.
  if (dimension === 2) return [L.circleMarker(L.latLngBounds(parts[0]).getCenter(), { ...edged, radius: 3 }), L.polygon(parts, edged)];
  return parts.map(([point]) => L.circleMarker(point, { ...edged, radius: 4 }));
}

for (const [, , , dimension, outline] of data.assets) {
  if (dimension === 1) L.polyline(rings(outline, 100), { color: "#000", weight: 4.5, interactive: false }).addTo(map);
}
// Lines go under the rest, and the worst on top.
const assets = [...data.assets].reverse().sort((one, other) => (other[3] === 1) - (one[3] === 1));
// Assets show their risk on the map of risk, and on every other their chance of being hit.
const measure = () => Number(data.views[chooser.selectedIndex].isRisk);
const measures = [data.views.find((view) => !view.isRisk)].map((view) => `${view.legend}, ${view.basis}`).concat(data.views[0].legend);
for (const [name, numbers, chances, dimension, outline] of assets) {
  const parts = rings(outline, 100), colour = () => data.colours[numbers[measure()]];
  const shapes = L.featureGroup(assetShapes(dimension, parts, colour())).addTo(map).on("click", (event) =>
    showNamed(event.latlng, name, `${measures[measure()]}: ${chances[measure()]}`));
  if (numbers.length > 1) {
    chooser.addEventListener("change", () => shapes.setStyle({ [dimension === 1 ? "color" : "fillColor"]: colour() }));
  }
  named.push({ name, where: parts[0][0], className: "asset-name", number: numbers[measure()] });
}
// A few regions come before the assets; many come after them.
const rank = (each) => each.number ?? (data.regions.length > MOST_LABELS ? -1 : 9);
named.sort((one, other) => rank(other) - rank(one));

function drawLabels() {
  const view = map.getBounds(), taken = [], seen = new Set();
  labels.clearLayers();
  for (const { name, where, className } of named) {
    if (taken.length >= MOST_LABELS || seen.has(name) || !view.contains(where)) continue;
    const point = map.latLngToLayerPoint(where), half = [4 * name.length + 14, 18];
    const room = L.bounds(point.subtract(half), point.add(half));
    if (taken.some((other) => other.intersects(room))) continue;
    taken.push(room);
    seen.add(name);
    const direction = className === "region-name" ? "center" : "top";
    labels.addLayer(L.tooltip({ permanent: true, direction, className }).setLatLng(where).setContent(element("span", name)));
  }
}

function showNamed(where, name, chance) {
  const box = element("div", "");
  element("strong", name, box);
  element("div", chance, box);
  element("p", coordinateText(where), box).className = "small";
  map.closePopup();
  popup.setLatLng(where).setContent(box).openOn(map);
}

function say(text) {
  results.replaceChildren(element("span", text));
}

function zoomTo(bounds) {
  const [column, row] = cellAt(bounds.getCenter()), side = Math.max(CLOSEST_VIEW, data.factor * 8);
  const least = L.latLngBounds(place(column - side, row - side), place(column + side, row + side));
  map.fitBounds(least.extend(bounds.pad(0.3)), { animate: false });
  marked.clearLayers();
}

function goToNamed({ layer, hasUnknown, row: [name, chance, left, top, right, bottom] }) {
  const isOnMap = right >= 0 && bottom >= 0 && left <= data.size[0] && top <= data.size[1];
  map.closePopup();
  marked.clearLayers();
  if (!isOnMap) return element("span", `${name}${layer.inPieces ? ", or part of it," : ""} is off this map, and so is not assessed.`, results);
  const bounds = L.latLngBounds(place(left, top), place(right, bottom));
  zoomTo(bounds);
  marked.addLayer(L.rectangle(bounds, { ...unclickable, color: "#0050ff", weight: 2, dashArray: "5" }));
  const part = layer.inPieces ? " on this stretch" : "", unknown = hasUnknown ? ". More of it is not assessed" : "";
  showNamed(bounds.getCenter(), name, `${layer.measure}: ${chance}${part}${unknown}`);
}

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replace(/\s+/g, " ").trim();

// The worst piece of a line stands for it. Whole names come first.
function matchesOf(text) {
  const wanted = folded(text), matches = new Map();
  for (const layer of data.places) {
    for (const row of layer.rows) {
      const key = layer.inPieces ? `${row[0]} (${layer.kind})` : row;
      if (!folded(row[0]).includes(wanted)) continue;
      if (!matches.has(key)) matches.set(key, { layer, row });
      else if (row[1] === data.classes[0]) matches.get(key).hasUnknown = true;
    }
  }
  const isWhole = (match) => folded(match.row[0]) === wanted;
  return [...matches.values()].sort((one, other) => isWhole(other) - isWhole(one));
}

function find(text) {
  const numbers = numbersIn(text), where = numbers && placeOf(numbers), matches = where ? [] : matchesOf(text);
  results.replaceChildren();
  if (where) {
    zoomTo(L.latLngBounds(where, where));
    marked.addLayer(L.circleMarker(where, { ...unclickable, color: "#0050ff", radius: 7 }));
    return showSpot(where);
  }
  if (!matches.length) {
    map.closePopup();
    return say(numbers ? "That place is off this map, and so is not assessed." : "No region or asset has that name.");
  }
  for (const match of matches.length > 1 ? matches.slice(0, MOST_MATCHES) : []) {
    element("button", `${match.row[0]} (${match.layer.kind})`, results).addEventListener("click", () => goToNamed(match));
  }
  if (matches.length > MOST_MATCHES) element("span", `and ${matches.length - MOST_MATCHES} more`, results);
  goToNamed(matches[0]);
}

document.getElementById("find").addEventListener("submit", (event) => {
  event.preventDefault();
  if (searchBox.value.trim()) find(searchBox.value);
});
document.querySelectorAll("a[data-find]").forEach((link) => link.addEventListener("click", () => find(link.dataset.find)));
map.on("moveend", drawLabels);
drawLabels();
