// Colour scales. They are even steps in the Oklab space (Ottosson, 2020), so equal ratios look equally different.

function fromOklch(lightness, chroma, hue) {
  const a = chroma * Math.cos((hue * Math.PI) / 180);
  const b = chroma * Math.sin((hue * Math.PI) / 180);
  const l = (lightness + 0.3963377774 * a + 0.2158037573 * b) ** 3;
  const m = (lightness - 0.1055613458 * a - 0.0638541728 * b) ** 3;
  const s = (lightness - 0.0894841775 * a - 1.291485548 * b) ** 3;
  return [
    4.0767416621 * l - 3.3077115913 * m + 0.2309699292 * s,
    -1.2684380046 * l + 2.6097574011 * m - 0.3413193965 * s,
    -0.0041960863 * l - 0.7034186147 * m + 1.707614701 * s,
  ].map((linear) => {
    const value = clamp(linear, 0, 1);
    return Math.round(255 * (value < 0.0031308 ? 12.92 * value : 1.055 * value ** (1 / 2.4) - 0.055));
  });
}

/** A function from a value to [red, green, blue], logarithmic from `low` to `high`, through evenly spaced stops. */
function colourScale(stops, low, high) {
  const colour = (value) => {
    const at = clamp(Math.log(value / low) / Math.log(high / low), 0, 1) * (stops.length - 1);
    const n = Math.min(Math.floor(at), stops.length - 2);
    return fromOklch(...stops[n].map((start, part) => start + (at - n) * (stops[n + 1][part] - start)));
  };
  return Object.assign(colour, { low, high });
}

/** Lightness, chroma and hue: from dark red for conductors, through pale yellow-green, to dark blue. */
const RESISTIVITY_STOPS = [
  [0.42, 0.16, 25], [0.6, 0.17, 42], [0.78, 0.15, 76], [0.93, 0.1, 118],
  [0.78, 0.1, 190], [0.6, 0.13, 240], [0.42, 0.15, 268],
];
const RMS_STOPS = [[0.95, 0.06, 110], [0.8, 0.14, 75], [0.64, 0.18, 30], [0.47, 0.18, -15], [0.29, 0.12, -55]];
const UNSEEN = [222, 224, 228];
const [BLUE, RED, GREEN, PURPLE, OCHRE, GREY] = ["#1f62a8", "#cf3f2e", "#1b8a6b", "#8a4fb0", "#b97d00", "#5a6573"];
const INK = "#1c2530";
const css = (colour) => `rgb(${colour.join(",")})`;

const rmsColour = (() => {
  const sorted = report.misfit.byBoth.filter(Number.isFinite).sort();
  const target = report.target || 1;
  return colourScale(RMS_STOPS, 0.7 * target, Math.max(5 * target, sorted[Math.floor(0.98 * sorted.length)] ?? 0));
})();
const rmsFill = (rms) => (Number.isFinite(rms) ? css(rmsColour(rms)) : "#fff");
