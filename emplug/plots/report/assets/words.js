// Numbers as text, and the names of axes and components.

const indices = (count) => Array.from({ length: count }, (_, n) => n);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const withMinus = (text) => String(text).replace(/^-/, "−");
const shortened = (text, most) => ([...text].length > most ? [...text].slice(0, most - 1).join("") + "…" : text);

function rounded(value, digits = 3) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const plain = size === 0 || (size >= 1e-3 && size < 1e6);
  return withMinus(plain ? Number(value.toPrecision(digits)) : value.toExponential(digits - 1));
}

const rmsText = (value) => (Number.isFinite(value) && value < 1e5 ? value.toFixed(2) : rounded(value));

/** The direction of the x or y axis: a word, or a bearing on a rotated mesh. */
function direction(axis) {
  const bearing = Math.round((((report.rotation + (axis === "x" ? 90 : 0)) % 360) + 360) % 360 * 10) / 10;
  return { 0: "north", 90: "east", 180: "south", 270: "west" }[bearing] ?? `N${bearing}°E`;
}

const IS_MT = report.kind === "magnetotelluric";
/** What the data are drawn against. `of` takes a frequency or a time. */
const WHEN = {
  magnetotelluric: { name: "period", unit: "s", of: (frequency) => 1 / frequency },
  frequency: { name: "frequency", unit: "Hz", of: (frequency) => frequency },
  time: { name: "time", unit: "s", of: (time) => time },
}[report.kind];
WHEN.label = `${WHEN.name} (${WHEN.unit})`;
WHEN.text = (value) => `${rounded(value)} ${WHEN.unit}`;

const IN_KILOMETRES = report.volume.frame.some(([low, high]) => high - low > 4000);
const LENGTH = IN_KILOMETRES ? { unit: "km", metres: 1000 } : { unit: "m", metres: 1 };
const lengthText = (metres) =>
  `${withMinus(Number((metres / LENGTH.metres).toFixed(IN_KILOMETRES ? 3 : 1)))} ${LENGTH.unit}`;
const AXIS_LABELS = [`x, ${direction("x")}`, `y, ${direction("y")}`, "z, up"].map((name) => `${name} (${LENGTH.unit})`);

/** A magnetotelluric component with the directions of its fields, since conventions for x and y differ. */
function componentText(name) {
  const [first, second] = name.slice(-2);
  if (name.startsWith("T")) return `${name}: H up / H ${direction(second)}`;
  return /^(Z|RHO|PHS)/.test(name) ? `${name}: E ${direction(first)} / H ${direction(second)}` : name;
}

function conventionText() {
  const axes = `Here x is ${direction("x")}, y is ${direction("y")} and z is up`;
  if (!IS_MT) return report.kind === "time" ? `${axes}.` : `${axes}, with exp(+iωt).`;
  return `${axes}, with exp(+iωt). So Zyx (E ${direction("y")} / H ${direction("x")}) is what EDI files and ModEM ` +
    "call Zxy, the diagonals swap names too, and Tzx and Tzy are their −Ty and −Tx. Over layers Zyx lies in the " +
    "first quadrant and Zxy in the third, so 180° is added to the phase of Zxy.";
}
