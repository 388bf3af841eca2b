// Fill in the page's templates, which hold all its sentences. Users' text goes in as text only.
const byId = (id) => document.getElementById(id);

function valueAt(values, path) {
  return path.split(".").reduce((inner, key) => inner?.[key], values);
}

function isTrue(values, condition) {
  return condition.split(" ").every((path) => {
    const value = valueAt(values, path.replace("!", ""));
    return path.startsWith("!") !== (Array.isArray(value) ? value.length > 0 : Boolean(value));
  });
}

// data-if keeps an element, data-each repeats it, data-text fills it, data-class shows a class and data-link links it.
function fillIn(node, values) {
  const { if: condition, each, text, class: classPath, link } = node.dataset;
  if (condition && !isTrue(values, condition)) return node.remove();
  if (each) {
    delete node.dataset.each;
    delete node.dataset.if;
    for (const item of valueAt(values, each)) fillIn(node.parentNode.insertBefore(node.cloneNode(true), node), item);
    return node.remove();
  }
  [...node.children].forEach((child) => fillIn(child, values));
  if (text) node.textContent = valueAt(values, text);
  if (link) node.href = valueAt(values, link);
  if (classPath) showClass(node, valueAt(values, classPath));
}

function showClass(node, classNumber) {
  const swatch = document.createElement("span");
  swatch.className = classNumber === UNKNOWN ? "swatch hatched" : "swatch";
  swatch.style.backgroundColor = data.classColours[classNumber];
  node.classList.add("whole");
  node.replaceChildren(swatch, data.classNames[classNumber]);
}

function fill(target, templateId, values) {
  const content = byId(templateId).content.cloneNode(true);
  [...content.children].forEach((child) => fillIn(child, values));
  target.replaceChildren(content);
}

// A row of any list of places.
function listed(place, layer = shown.layer) {
  const reading = readingOf({ place }, withFigures(layer)) ?? readingOf({ place, ground: groundOf(place) }, withFigures(layer));
  return { label: labelOf(place), kind: place.group.title, link: addressOf({ place, layer }), ...reading };
}
