// Find a place by its name or its coordinates.
const MOST_MATCHES = 6;
const SAME_PLACE = 1.5; // m: what coordinates lose when they are written
const searchBox = byId("search");
const folded = (text) => text.normalize("NFKD").toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
const nameIn = (group, label) => (group.dimension === 1 ? label.slice(0, label.lastIndexOf(", ")) : label);

// How well a place fits: 0 if it has that very name, 1 but for case and punctuation, 2 if in part; or else -1.
function fitOf(group, number, text, wanted) {
  const label = group.labels[number];
  if (label === text || nameIn(group, label) === text) return 0;
  if (!wanted || !group.folded[number].includes(wanted)) return -1;
  if (group.folded[number] === wanted || folded(nameIn(group, label)) === wanted) return 1;
  return group === slopes ? -1 : 2;
}

// The best fits first, and among those the worst places.
function matchesOf(text) {
  const wanted = folded(text);
  const byFit = [[], [], []];
  for (const group of groups) {
    group.folded ??= group.labels.map(folded);
    for (let number = 0; number < group.count; number++) byFit[fitOf(group, number, text, wanted)]?.push({ group, number });
  }
  byFit.forEach(worstFirst);
  const whole = byFit[0].length ? byFit[0] : byFit[1];
  return { whole, all: byFit.flat() };
}

// The coordinates on a card lead back to that card.
function chosenByCoordinates(cell) {
  for (const group of groups) {
    const reach = data.cell.map((side) => SAME_PLACE / side);
    const near = numbersWithin(group, [cell[0] - reach[0], cell[1] - reach[1], cell[0] + reach[0], cell[1] + reach[1]]);
    const number = near.find((each) => metresBetween(middleOf({ group, number: each }), cell) <= SAME_PLACE);
    if (number !== undefined && group.role === "asset") return { place: { group, number } };
  }
  return chosenAt(cell, SAME_PLACE);
}

function tell(values) {
  fill(byId("found"), "found-template", values);
}

function listMatches(matches, others = {}) {
  const rest = matches.length - MOST_MATCHES;
  tell({ matches: matches.slice(0, MOST_MATCHES).map((place) => listed(place)), more: rest > 0 && rest.toLocaleString("en"), ...others });
}

// Returns what the text plainly names, if anything, and says what else was found.
function find(text) {
  const { whole, all } = matchesOf(text);
  const numbers = whole.length ? null : numbersIn(text);
  const cell = numbers && cellOfNumbers(numbers);
  if (cell) {
    tell({});
    return chosenByCoordinates(cell);
  }
  const plain = whole.length || all.length > 1 ? whole : all;
  if (all.length) listMatches(plain.length === 1 ? [] : plain.length ? plain : all, { sharesName: plain.length > 1 });
  else tell({ isOffMap: Boolean(numbers), isUnknownName: !numbers });
  return plain.length ? { place: plain[0] } : null;
}

byId("find").addEventListener("submit", (event) => {
  event.preventDefault();
  const text = searchBox.value.trim();
  // A card of another place must not stand beside a search that failed.
  if (text) goTo(find(text) ?? {}, { keepsMatches: true });
});
searchBox.addEventListener("input", () => {
  const text = searchBox.value.trim();
  listMatches(text.length > 1 ? matchesOf(text).all : []);
});
searchBox.addEventListener("keydown", (event) => {
  if (event.key === "ArrowDown") byId("found").querySelector("a")?.focus();
});
