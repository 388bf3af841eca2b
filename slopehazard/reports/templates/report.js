// The map is drawn in metres on the DEM's own grid, so nothing is resampled. Users' text goes in by textContent only.
(() => {
  const data = JSON.parse(document.getElementById("data").textContent);
  const chooser = document.getElementById("view");
  const place = (column, row) => L.latLng(-row * data.cell[1], column * data.cell[0]);
  const extent = ([columns, rows]) => L.latLngBounds(place(0, 0), place(columns, rows));
  const map = L.map("map", {
    crs: L.CRS.Simple, preferCanvas: true, attributionControl: false, scrollWheelZoom: false,
    zoomSnap: 0, minZoom: -20, maxZoom: Math.log2(24 / (data.cell[0] * data.factor)),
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

  function describe([id, height, angle, ground, mechanism, complete, chances, weakest]) {
    const view = chooser.selectedIndex, box = element("div", "");
    element("strong", `Slope ${id}`, box);
    element("div", data.views[view].label, box);
    const table = element("table", "", box);
    const rows = [["Chance of failure", data.phrases[chances[view]]], ["Height", `${height} m`], ["Angle", `${angle}°`],
      ["Ground", data.phrases[ground]], [view ? "Main mechanism overall" : "Main mechanism", data.phrases[mechanism]]];
    if (!view) rows.splice(1, 0, ["At its weakest spot", data.phrases[weakest]]);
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
  map.createPane("borders").style.pointerEvents = "none";
  const borders = { color: "#000", weight: 1.5, fill: false, interactive: false, renderer: L.svg({ pane: "borders" }) };
  for (const [name, outline] of data.regions) {
    const border = L.polygon(rings(outline, 10), borders).addTo(map);
    if (data.regions.length <= 30) {
      border.bindTooltip(element("span", name), { permanent: true, direction: "center", className: "region-name" });
    }
  }
  map.on("popupclose", () => {
    if (chosen) chosen.shape.setStyle(plain());
    chosen = null;
  });
  map.on("click", (event) => {
    if (!extent(data.size).contains(event.latlng)) return;
    const text = data.allSlopes ? "No slope here: the ground is flat, or not assessed."
      : "This page has no slope here. It holds only the most hazardous ones; slopes.gpkg has all.";
    popup.setLatLng(event.latlng).setContent(element("div", text)).openOn(map);
  });
  outlines.addEventListener("change", () => slopes.forEach((slope) => slope !== chosen && slope.shape.setStyle(plain())));
  chooser.selectedIndex = 0;
  chooser.addEventListener("change", () => {
    classes.setUrl(data.views[chooser.selectedIndex].image);
    if (chosen) popup.setContent(describe(chosen.row));
  });
  document.querySelectorAll("a[data-slope]").forEach((link) => link.addEventListener("click", () => {
    const slope = slopes.get(link.dataset.slope);
    map.fitBounds(slope.shape.getBounds().pad(1.2), { animate: false });
    choose(slope, slope.shape.getCenter());
  }));
  window.matchMedia("print").addEventListener("change", showAll);
})();
