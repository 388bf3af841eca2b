// The address holds the place, the spot and the layer. A search, a click, a row and a link all go through it.
const chooser = byId("layer");
let focusBeforeCard = null;

// Places that share a label, the worst first.
function namesakesOf(label) {
  const found = [];
  for (const group of groups) {
    for (let number = group.labels.indexOf(label); number >= 0; number = group.labels.indexOf(label, number + 1)) {
      found.push({ group, number });
    }
  }
  return worstFirst(found);
}

function addressOf({ place, spot, layer }) {
  const namesake = place ? namesakesOf(labelOf(place)).findIndex((each) => isSame(each, place)) : 0;
  const parts = {
    place: place && labelOf(place),
    namesake: namesake ? namesake + 1 : null,
    spot: spot && xyOf(spot).map((each) => each.toFixed(isProjected ? 2 : 8)).join(","),
    layer: layer === headline ? null : layer.name,
  };
  const given = Object.entries(parts).filter(([, value]) => value !== null && value !== undefined);
  return `#${given.map(([key, value]) => `${key}=${encodeURIComponent(value)}`).join("&")}`;
}

function askedBy(address) {
  const parts = new URLSearchParams(address.slice(1));
  const layer = layers.find((each) => each.name === parts.get("layer")) ?? headline;
  const cell = parts.has("spot") && cellOf(xyOf, parts.get("spot").split(",").map(Number));
  const spot = cell && isOnMap(cell) ? cell : null;
  if (!parts.has("place")) return { layer, spot };
  const place = namesakesOf(parts.get("place"))[(parts.get("namesake") ?? 1) - 1];
  return { layer, spot, ...(place ? { place } : find(parts.get("place"))) };
}

function moveFocus(hadCard, hasCard) {
  if (hasCard) {
    if (document.activeElement !== document.body) focusBeforeCard = document.activeElement;
    byId("card-name").focus({ preventScroll: true });
    byId("panel").scrollTop = 0;
    // On a phone the card lies under the map, and the two should be seen together.
    (getComputedStyle(byId("panel")).overflowY === "visible" ? byId("map") : document.body).scrollIntoView();
  } else if (hadCard && document.activeElement !== searchBox) {
    (focusBeforeCard?.offsetParent ? focusBeforeCard : searchBox).focus();
  }
}

function show({ layer, place = null, spot = null }, { keepsMap = false, keepsFocus = false } = {}) {
  const hadCard = Boolean(shown.place || shown.spot);
  const hasCard = Boolean(place || spot);
  const isElsewhere = !isSame(place, shown.place) || String(spot) !== String(shown.spot);
  Object.assign(shown, { layer, place, spot });
  chooser.selectedIndex = layer.number;
  byId("overview").hidden = hasCard;
  byId("card").hidden = !hasCard;
  document.body.classList.toggle("has-card", hasCard);
  document.title = place ? `${labelOf(place)} – ${byId("title").textContent}` : byId("title").textContent;
  if (hasCard) showCard();
  showLegend();
  showTable();
  if (!keepsFocus) moveFocus(hadCard, hasCard);
  if (isElsewhere && hasCard && !keepsMap) moveMapTo(boxAround(shown));
  askForPaint();
}

function goTo(asked, options = {}) {
  const address = addressOf({ layer: shown.layer, ...asked });
  if (!options.keepsMatches) tell({});
  if (address !== (location.hash || "#")) history.pushState(null, "", address);
  show({ layer: shown.layer, ...asked }, options);
}

function followAddress() {
  tell({});
  show(askedBy(location.hash));
}

function openFold(id) {
  byId(id).open = true;
  byId(id).scrollIntoView();
  byId(id).querySelector("summary").focus({ preventScroll: true });
}

document.addEventListener("click", (event) => {
  const { fold, action } = event.target.closest("[data-fold], [data-action]")?.dataset ?? {};
  if (fold) openFold(fold);
  if (action === "close") goTo({});
  if (action === "print") print();
  // A link to the card that is open changes no address, and should still lead to it.
  if (event.target.closest("a")?.getAttribute("href") === location.hash) followAddress();
});
document.addEventListener("keydown", (event) => event.key === "Escape" && !byId("card").hidden && goTo({}));
chooser.addEventListener("change", () => {
  const { place, spot } = shown;
  goTo({ place, spot, layer: layers[chooser.selectedIndex] }, { keepsMap: true, keepsFocus: true });
});
addEventListener("hashchange", followAddress);
showWorstPlaces();
showLegend(); // it takes room from the map
moveMapTo(wholeMap);
followAddress();
paintMap();
document.body.classList.add("is-ready");
