// What one layer says of a place or of a spot. Cards, tables and lists all read it here.
const TAKEN = ["atWorstSpot", "onAverage", "onAnyPart"];
const isAlarming = (classNumber) => classNumber >= MODERATE;

function fromTable(figures, number) {
  if (!figures) return null;
  return {
    classNumber: figures.classes[number],
    figure: phraseOf(figures.texts, number),
    taken: TAKEN[figures.taken[number]],
    isAbove: figures.isAbove && Boolean(figures.isAbove[number]),
  };
}

// The most alarming class that the map shows on some ground.
function fromMap(layer, { pixels, reachesBeyond }) {
  const isFound = data.classNames.map(() => false);
  isFound[UNKNOWN] = reachesBeyond;
  for (const pixel of pixels) isFound[layer.pixels[pixel]] = true;
  const found = [...isFound.keys()].filter((number) => isFound[number]);
  const classNumber = found.reduce((worst, each) => (data.alarm[each] > data.alarm[worst] ? each : worst));
  const span = layer.entries[classNumber].label.split(": ")[1];
  return { classNumber, span, hasUnknown: isFound[UNKNOWN] };
}

// `subject` has a place, its ground, or both. The run's tables are used wherever they hold a figure.
function readingOf(subject, layer) {
  const { place, ground } = subject;
  return (place && fromTable(place.group.figures[layer.number], place.number)) ?? (ground && fromMap(layer, ground));
}

// A mean can hide a dangerous corner.
function worstSpotOf(subject, layer) {
  if (readingOf(subject, layer).taken !== "onAverage") return null;
  const { group, number } = subject.place;
  return fromTable(group.worstSpots[layer.number], number) ?? fromMap(layer, subject.ground);
}

function rangeOf(subject, layer) {
  if (!layer.ends || readingOf(subject, layer).classNumber === UNKNOWN) return null;
  const [low, high] = layer.ends.map((number) => readingOf(subject, layers[number]));
  return low && high && { low, high, isLoose: low.classNumber !== high.classNumber, isNarrow: low.figure === high.figure && low.classNumber === high.classNumber };
}

// The most alarming first. Those of one class keep their order.
function worstFirst(places) {
  const alarmOf = (place) => data.alarm[readingOf({ place }, headline)?.classNumber ?? LOW];
  return places.sort((one, other) => alarmOf(other) - alarmOf(one));
}

function reasonOf({ place, ground }) {
  const name = place && phraseOf(place.group.facts.why_not_assessed, place.number);
  if (name) return data.reasons.find((reason) => reason.name === name) ?? data.reasonOfNoHeights;
  if (ground.reachesBeyond) return data.reasonOfNoHeights;
  const code = reasonPixels ? ground.pixels.reduce((gravest, pixel) => Math.max(gravest, reasonPixels[pixel]), 0) : 0;
  return data.reasons.find((reason) => reason.code === code);
}

function ruleOf({ place, ground }) {
  if (!rulesLayer || place?.group === slopes) return null;
  return data.rules[place ? place.group.rules[place.number] : rulesLayer.pixels[ground.pixels[0]]];
}

function sourceOf({ group, number }) {
  const label = group.sources?.[number] && `Slope ${group.sources[number]}`;
  const found = label && slopes ? slopes.labels.indexOf(label) : -1;
  return label ? { label, place: found < 0 ? null : { group: slopes, number: found } } : null;
}
