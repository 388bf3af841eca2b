// The card of a place or of a spot. Its sentences are in card.html.
const MOST_LISTED_INSIDE = 6;
const MOST_CAUSES = 8;
const MOST_WORST = 3;
const MOST_NAMESAKES = 3;
const FIGURES = [...byId("card-template").content.querySelectorAll("[data-fact]")].map((node) => node.dataset.fact);

// A place that is very low, or unknown, has no source worth pointing at.
function shownSource(place) {
  const reading = readingOf({ place }, headline);
  return reading && reading.classNumber >= LOW ? sourceOf(place) : null;
}

// A doubt may hide a place on another layer, and be too small to change its class on this one.
// Where rocks matter, a scenario's layer is unknown for another reason: it leaves them out.
function isInDoubt(subject) {
  const hasKinds = layers.some((layer) => layer.cause?.kind);
  const telling = layers.filter((layer) => layer.cause && !(hasKinds && layer.cause.scenario));
  return telling.some((layer) => readingOf(subject, layer).classNumber === UNKNOWN);
}

function answerOf(subject, layer) {
  const reading = readingOf(subject, layer);
  const range = rangeOf(subject, layer);
  const isUnknown = reading.classNumber === UNKNOWN;
  const { place } = subject;
  const isPartlyUnknown = reading.hasUnknown ?? Boolean(place.group.isPartlyUnknown[place.number]);
  const mayBeAbove = reading.isAbove === false && Boolean(range?.high.isAbove);
  return {
    ...reading,
    [reading.taken ?? "fromMap"]: true,
    title: layer.title,
    range,
    worstSpot: !isUnknown && worstSpotOf(subject, layer),
    isUnknown,
    isPartlyUnknown: isPartlyUnknown && !isUnknown,
    reason: (isUnknown || isPartlyUnknown) && reasonOf(subject),
    isInDoubt: !isUnknown && !isPartlyUnknown && layer === headline && isInDoubt(subject),
    mayBeAbove,
    isBelow: reading.isAbove === false && !mayBeAbove && !isUnknown && !isPartlyUnknown,
  };
}

// By the headline, whatever layer is on show: a low end or one storm is no ground to build on.
function adviceFor(subject) {
  const answer = answerOf(subject, headline);
  const rule = ruleOf(subject);
  if (rule?.from) return null; // the rule says what to do
  if (answer.isUnknown || isAlarming(answer.classNumber) || answer.isAbove) return { needsReport: true };
  if (answer.isPartlyUnknown || isAlarming(answer.worstSpot?.classNumber)) return { needsReportInParts: true };
  if (isAlarming(answer.range?.high.classNumber) || answer.mayBeAbove) return { mayNeedReport: true };
  return rule?.level ? { needsReportInParts: true } : { needsNothing: true };
}

function causesOf(subject) {
  const { place, spot } = shown;
  const rows = layers.filter((layer) => layer.cause).map((layer) => {
    const worst = worstSpotOf(subject, layer) ?? readingOf(subject, layer);
    return { ...layer.cause, worst, label: layer.label, link: addressOf({ place, spot, layer }) };
  });
  const alarming = rows.filter((row) => isAlarming(row.worst.classNumber));
  const kinds = alarming.filter((row) => row.kind).map((row) => ({ name: data.kinds[row.kind] }));
  const failsItself = alarming.some((row) => row.ownGround);
  const worst = worstSpotOf(subject, headline) ?? readingOf(subject, headline);
  const isHitFromAbove = isAlarming(worst.classNumber) && !failsItself && !kinds.length;
  // Low figures of single causes would only reassure a reader about ground that is unknown.
  if (readingOf(subject, headline).classNumber === UNKNOWN && !alarming.length) return null;
  if (rows.length < 2 && !isAlarming(worst.classNumber) && !spot) return null;
  return { rows: rows.length > 1 ? rows.slice(0, MOST_CAUSES) : [], kinds, failsItself, isHitFromAbove };
}

function mainCauseOf(place, facts) {
  if (!facts.main_kind || readingOf({ place }, headline).classNumber < LOW) return null;
  const source = shownSource(place);
  return {
    kind: data.kinds[facts.main_kind] ?? facts.main_kind,
    scenario: data.scenarios.includes(facts.main_scenario) && facts.main_scenario,
    source: source && { label: source.label, link: source.place && addressOf({ place: source.place, layer: shown.layer }) },
  };
}

function ruleAreasOf({ group, number }) {
  const areas = (group.ruleAreas ?? []).map((column, level) => ({ name: data.rules[level].name, area: phraseOf(column, number) }));
  const found = areas.filter((each) => each.area).reverse();
  return found.length > 1 ? found : [];
}

function assetsInside(region) {
  const inside = assetGroups.flatMap((group) => numbersWithin(group, boundsOf(region)).map((number) => ({ group, number })));
  const found = [];
  for (const place of worstFirst(inside)) {
    if (found.length > MOST_LISTED_INSIDE) break;
    if (holds(region, middleOf(place))) found.push(place);
  }
  return { rows: found.slice(0, MOST_LISTED_INSIDE).map((place) => listed(place)), hasMore: found.length > MOST_LISTED_INSIDE };
}

function describedPlace(place) {
  const { group, number } = place;
  const facts = Object.fromEntries(Object.entries(group.facts).map(([name, column]) => [name, phraseOf(column, number)]));
  const region = group.role === "asset" && placeHolding(regions, middleOf(place));
  return {
    name: labelOf(place),
    kind: group.title,
    facts,
    hasFacts: FIGURES.some((name) => facts[name]),
    mainCause: mainCauseOf(place, facts),
    ruleAreas: ruleAreasOf(place),
    isUnderSeveralRules: group.isUnderSeveralRules?.[number],
    namesakes: namesakesOf(labelOf(place)).filter((each) => !isSame(each, place)).slice(0, MOST_NAMESAKES).map((each) => listed(each)),
    inside: group === regions && assetsInside(place),
    region: region && listed(region),
  };
}

function describedSpot(spot, layer) {
  const subject = { ground: { pixels: [pixelAt(spot)], reachesBeyond: false } };
  const answer = answerOf(subject, layer);
  const slope = !answer.isUnknown && placeHolding(slopes, spot);
  return { subject, answer, rule: ruleOf(subject), coordinates: coordinateText(spot), slope: slope && listed(slope) };
}

function showCard() {
  const { place } = shown;
  const layer = withFigures(shown.layer);
  const spot = shown.spot && describedSpot(shown.spot, layer);
  const subject = place ? { place, ground: groundOf(place) } : spot.subject;
  const middle = place ? middleOf(place) : shown.spot;
  fill(byId("card"), "card-template", {
    ...(place && describedPlace(place)),
    coordinates: isOnMap(middle) && coordinateText(middle),
    spot: place && spot,
    slope: spot?.slope,
    answer: answerOf(subject, layer),
    headline: layer !== headline && { title: headline.title, ...readingOf(subject, headline) },
    rule: ruleOf(subject),
    causes: causesOf(subject),
    advice: adviceFor(subject),
  });
}

// The worst assets, and the worst region. Slopes are named only in a run that has neither.
function showWorstPlaces() {
  const byAlarm = (one, other) => data.alarm[other.classNumber] - data.alarm[one.classNumber];
  const worstOf = (some, count) => some
    .flatMap((group) => [...Array(Math.min(count, group.count)).keys()].map((number) => listed({ group, number }, headline)))
    .filter((row) => isAlarming(row.classNumber) || row.classNumber === UNKNOWN)
    .sort(byAlarm)
    .slice(0, count);
  const ofAssets = worstOf(assetGroups, regions ? MOST_WORST - 1 : MOST_WORST);
  const others = [regions ?? (assetGroups.length ? null : slopes)].filter(Boolean);
  const rows = [...ofAssets, ...worstOf(others, MOST_WORST - ofAssets.length)];
  fill(byId("worst"), "worst-template", { rows: rows.sort(byAlarm) });
}
