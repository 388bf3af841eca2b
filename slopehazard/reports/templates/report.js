// The map is drawn in metres on the DEM's own grid, so nothing is resampled. Users' text goes in by textContent only.
const data = JSON.parse(document.getElementById("data").textContent);
const chooser = document.getElementById("view");
const place = (column, row) => L.latLng(-row * data.cell[1], column * data.cell[0]);
const cellAt = (where) => [where.lng / data.cell[0], -where.lat / data.cell[1]];
const extent = ([columns, rows]) => L.latLngBounds(place(0, 0), place(columns, rows));
const map = L.map("map", {
  crs: L.CRS.Simple, preferCanvas: true, zoomAnimation: false, attributionControl: false, scrollWheelZoom: false,
  zoomSnap: 0, minZoom: -20, maxZoom: Math.max(0, Math.log2(24 / (data.cell[0] * data.factor))),
});
const showAll = () => map.invalidateSize({ animate: false }).fitBounds(extent(data.size), { animate: false });
showAll();
map.setMinZoom(map.getZoom() - 1.5);
// The wheel scrolls the page until the reader has turned to the map.
map.on("focus click", () => map.scrollWheelZoom.enable()).on("mouseout", () => map.scrollWheelZoom.disable());
const classes = L.imageOverlay(data.views[0].image, extent(data.imageSize),
  { pane: "tilePane", className: "classes", alt: "Classes of the chance of failure" }).addTo(map);
L.imageOverlay(data.shade, extent(data.imageSize), { pane: "tilePane", zIndex: 2, alt: "Hillshade" }).addTo(map);
L.control.scale({ imperial: false }).addTo(map);

function element(tag, text, parent) {
  const made = document.createElement(tag);
  made.textContent = text;
  return parent ? parent.appendChild(made) : made;
}

const north = L.control({ position: "topright" });
north.onAdd = () => {
  const box = L.DomUtil.create("div", "north"), arrow = element("div", "", box);
  ["N", "↑"].forEach((text) => element("div", text, arrow));
  arrow.style.transform = `rotate(${data.north}deg)`;
  return box;
};
north.addTo(map);

function rings(outline, stepsPerCell) {
  return outline.map((steps) => {
    const corners = [];
    for (let i = 0, column = 0, row = 0; i < steps.length; i += 2) {
      column += steps[i];
      row += steps[i + 1];
      corners.push(place(column / stepsPerCell, row / stepsPerCell));
    }
    return corners;
  });
}

// The class that the map shows at a place, read from its picture.
function classAt(where) {
  const [column, row] = cellAt(where).map((each) => Math.floor(each / data.factor));
  const pen = document.createElement("canvas").getContext("2d");
  pen.drawImage(classes.getElement(), -column, -row);
  const shown = pen.getImageData(0, 0, 1, 1).data;
  const distances = data.colours.map((colour) =>
    Math.hypot(...[0, 1, 2].map((part) => shown[part] - parseInt(colour.substr(1 + 2 * part, 2), 16))));
  return data.views[chooser.selectedIndex].classes[shown[3] ? distances.indexOf(Math.min(...distances)) : 0];
}

function describeSpot(where) {
  const box = element("div", "");
  element("div", `${data.views[chooser.selectedIndex].legend} here is ${classAt(where)}`, box);
  element("p", coordinateText(where), box).className = "small";
  return box;
}

function showSpot(where) {
  map.closePopup();
  popup.setLatLng(where).setContent(describeSpot(where)).openOn(map);
}

function describe([id, height, angle, ground, mechanism, complete, chances, weakest]) {
  const view = chooser.selectedIndex, { basis, isOverall } = data.views[view], box = describeSpot(popup.getLatLng());
  element("strong", `Slope ${id}`, box);
  element("div", basis, box);
  const table = element("table", "", box);
  const rows = [["Chance of failure", data.phrases[chances[view]]], ["Height", `${height} m`], ["Angle", `${angle}°`],
    ["Ground", data.phrases[ground]], [isOverall ? "Main mechanism" : "Main mechanism overall", data.phrases[mechanism]]];
  if (isOverall) rows.splice(1, 0, ["At its weakest spot", data.phrases[weakest]]);
  for (const [name, value] of rows) {
    const row = element("tr", "", table);
    element("th", name, row);
    element("td", value, row);
  }
  if (!complete) element("div", "The edge of the data cuts this slope: it may be higher.", box);
  return box;
}

const outlines = document.getElementById("outlines");
outlines.checked = data.slopes.length <= 3000;
const plain = () => ({ color: "#888", weight: 0.6, opacity: outlines.checked ? 0.7 : 0, fillOpacity: 0 });
const slopes = new Map();
// Kept clear of the zoom buttons and the north arrow, which a narrow screen would put over it.
const popup = L.popup({ maxWidth: Math.min(290, map.getSize().x - 130), autoPanPadding: [48, 8] });
let chosen = null;

function choose(slope, where) {
  map.closePopup();
  chosen = slope;
  slope.shape.setStyle({ color: "#0050ff", weight: 3, opacity: 1 });
  popup.setLatLng(where).setContent(describe(slope.row)).openOn(map);
}

for (const row of data.slopes) {
  const slope = { row, shape: L.polygon(rings(row[8], 1), { ...plain(), bubblingMouseEvents: false }).addTo(map) };
  slope.shape.on("click", (event) => choose(slope, event.latlng));
  slopes.set(String(row[0]), slope);
}
map.on("popupclose", () => {
  if (chosen) chosen.shape.setStyle(plain());
  chosen = null;
});
map.on("click", (event) => extent(data.size).contains(event.latlng) && showSpot(event.latlng));
outlines.addEventListener("change", () => slopes.forEach((slope) => slope !== chosen && slope.shape.setStyle(plain())));
chooser.selectedIndex = 0;
chooser.addEventListener("change", () => {
  classes.setUrl(data.views[chooser.selectedIndex].image);
  document.getElementById("measure").textContent = data.views[chooser.selectedIndex].legend;
  document.querySelectorAll("[data-class]").forEach((label) => {
    label.textContent = data.views[chooser.selectedIndex].classes[label.dataset.class];
  });
  if (chosen) popup.setContent(describe(chosen.row));
  else map.closePopup();
});
classes.on("load", () => chosen && popup.setContent(describe(chosen.row)));
document.querySelectorAll("a[data-slope]").forEach((link) => link.addEventListener("click", () => {
  const slope = slopes.get(link.dataset.slope);
  map.fitBounds(slope.shape.getBounds().pad(1.2), { animate: false });
  choose(slope, slope.shape.getCenter());
}));
window.matchMedia("print").addEventListener("change", showAll);
