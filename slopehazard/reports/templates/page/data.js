// The run's data, unpacked. Positions are in cells of the DEM's own grid, as [column, row].
const data = JSON.parse(document.getElementById("data").textContent);
const UNKNOWN = 0;
const LOW = data.classNames.indexOf("low");
const MODERATE = data.classNames.indexOf("moderate");
const ARRAY_TYPES = { uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array, int32: Int32Array };

function bytesOf(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

async function unpacked(text) {
  const stream = new Response(bytesOf(text)).body.pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// Put each array of the pack in place of its description.
function withArrays(value, pack) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value)) return value.map((each) => withArrays(each, pack));
  if (value.packed === "json") {
    return JSON.parse(new TextDecoder().decode(pack.subarray(value.start, value.start + value.length)));
  }
  if (value.packed) return new ARRAY_TYPES[value.packed](pack.buffer, value.start, value.length);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, withArrays(each, pack)]));
}

const phraseOf = (column, number) => (column ? column.phrases[column.numbers[number]] : "");

const layers = data.layers;
const headline = layers[0];
const rulesLayer = layers.find((layer) => layer.name === "overlay");
const shadow = Object.assign(new Image(), { src: data.shadow });
const [pack, reasonPixels] = await Promise.all([
  unpacked(data.pack),
  data.reasonPixels && unpacked(data.reasonPixels),
  new Promise((done) => shadow.addEventListener("load", done)),
  ...layers.map(async (layer, number) => Object.assign(layer, { number, pixels: await unpacked(layer.pixels) })),
]);

// A group is a layer of assets, the regions or the slopes. A place is { group, number }, the worst first.
const groups = withArrays(data.places, pack);
const assetGroups = groups.filter((group) => group.role === "asset");
const regions = groups.find((group) => group.role === "region");
const slopes = groups.find((group) => group.role === "slope");
const labelOf = (place) => place.group.labels[place.number];
const isSame = (one, other) => one?.group === other?.group && one?.number === other?.number;

// What is on show. The address holds the same.
const shown = { layer: headline, place: null, spot: null };

// The layer of rules has no figures of its own.
const withFigures = (layer) => (layer === rulesLayer ? headline : layer);
