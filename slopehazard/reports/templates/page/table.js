// The table of all places, for the layer on show. It sorts and filters.
const ROWS_AT_A_TIME = 25;
const inNaturalOrder = new Intl.Collator("en", { numeric: true }).compare;
const table = { sortBy: "class", isDescending: true, count: ROWS_AT_A_TIME };

// The layer on show, if the run has figures of it for this group; or else the first that it has.
function layerOfTable(group) {
  return [withFigures(shown.layer), ...layers].find((layer) => group.figures[layer.number]);
}

function comparison(group, figures) {
  const byFigure = (one, other) => figures.texts.numbers[one] - figures.texts.numbers[other] || other - one;
  const byClass = (one, other) => data.alarm[figures.classes[one]] - data.alarm[figures.classes[other]] || byFigure(one, other);
  return {
    name: (one, other) => inNaturalOrder(group.labels[one], group.labels[other]),
    class: byClass,
    figure: byFigure,
    rule: (one, other) => (group.rules ? group.rules[one] - group.rules[other] : 0) || byClass(one, other),
  }[table.sortBy];
}

function numbersInTable(group, figures) {
  const wanted = folded(byId("table-name").value);
  const wantedClass = byId("table-class").value;
  if (wanted) group.folded ??= group.labels.map(folded);
  const numbers = [...Array(group.count).keys()].filter((number) =>
    (!wanted || group.folded[number].includes(wanted)) && (!wantedClass || figures.classes[number] === Number(wantedClass)));
  numbers.sort(comparison(group, figures));
  return table.isDescending ? numbers.reverse() : numbers;
}

function tableRow(place, layer) {
  const { group, number } = place;
  return {
    ...listed(place, layer),
    range: rangeOf({ place }, layer),
    worstSpot: fromTable(group.worstSpots[layer.number], number),
    hasWorstSpots: Boolean(group.worstSpots[layer.number]),
    hasRanges: hasRanges(group, layer),
    rule: ruleOf({ place }),
    isPartlyUnknown: group.isPartlyUnknown[number] && readingOf({ place }, layer).classNumber !== UNKNOWN,
  };
}

const hasRanges = (group, layer) => Boolean(layer.ends && group.figures[layer.ends[0]]);

function showTable() {
  if (!byId("places")?.open) return;
  const group = groups.filter((each) => each.hasFigures)[byId("table-group").selectedIndex];
  const layer = layerOfTable(group);
  const numbers = numbersInTable(group, group.figures[layer.number]);
  fill(byId("table"), "table-template", {
    title: layer.title,
    rows: numbers.slice(0, table.count).map((number) => tableRow({ group, number }, layer)),
    hasRanges: hasRanges(group, layer),
    hasWorstSpots: Boolean(group.worstSpots[layer.number]),
    hasRules: Boolean(group.rules),
    shown: Math.min(table.count, numbers.length).toLocaleString("en"),
    total: numbers.length.toLocaleString("en"),
  });
  byId("table").querySelector(`[data-sort=${table.sortBy}]`)?.parentNode.setAttribute("aria-sort", table.isDescending ? "descending" : "ascending");
  byId("table-more").hidden = numbers.length <= table.count;
}

function sortTable(sortBy) {
  table.isDescending = sortBy === table.sortBy ? !table.isDescending : sortBy !== "name";
  table.sortBy = sortBy;
  showTable();
  byId("table").querySelector(`[data-sort=${sortBy}]`).focus();
}

if (byId("places")) {
  byId("places").addEventListener("toggle", showTable);
  byId("table-filters").addEventListener("input", () => {
    table.count = ROWS_AT_A_TIME;
    showTable();
  });
  byId("table").addEventListener("click", (event) => event.target.dataset.sort && sortTable(event.target.dataset.sort));
  byId("table-more").addEventListener("click", () => {
    table.count *= 4;
    showTable();
  });
}
