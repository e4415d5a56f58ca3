// Axes. Each has its ends, a label, `forward` and `back` to and from an even scale, and `ticks` as [value, text].

const same = (value) => value;

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return low <= high ? [low, high] : [1, 1];
}

/** Ticks are written in multiples of `unit`, and spaced by one of `steps` or else by a round number. */
function linearAxis(low, high, label, { unit = 1, steps = null } = {}) {
  const ticks = (most) => {
    const least = (high - low) / unit / most;
    const round = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(least)));
    const step = [...(steps ?? []), ...round].find((size) => size >= least);
    const first = Math.ceil(low / unit / step - 1e-9);
    return indices(Math.floor(high / unit / step + 1e-9) - first + 1).map((n) => {
      const value = Number(((first + n) * step).toPrecision(12));
      return [value * unit, withMinus(value)];
    });
  };
  return { low, high, label, ticks, forward: same, back: same };
}

function lengthAxis(axis, [low, high]) {
  const made = linearAxis(low, high, AXIS_LABELS[axis], { unit: LENGTH.metres });
  // The pixels that its ticks and label need beside a chart: a UTM northing has seven digits.
  return { ...made, room: Math.max(62, 28 + 7 * extent(made.ticks(16).map(([, text]) => text.length))[1]) };
}

function linearAround(values, label, options) {
  const [low, high] = extent(values);
  const margin = 0.06 * (high - low) || 0.1 * Math.abs(high) || 1;
  return linearAxis(low - margin, high + margin, label, options);
}

function logAxis(low, high, label) {
  const first = Math.floor(Math.log10(low));
  const powers = indices(Math.ceil(Math.log10(high)) - first + 1).map((n) => first + n);
  const plain = low > 1e-4 && high < 1e6;
  const text = (factor, power) => {
    if (plain) return String(Number(`${factor}e${power}`));
    const raised = [...String(power)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("");
    return `${factor > 1 ? `${factor}×` : ""}10${raised}`;
  };
  const ticksAt = (factors, every = 1) => powers
    .filter((power) => power % every === 0)
    .flatMap((power) => factors.map((factor) => [factor * 10 ** power, text(factor, power)]))
    .filter(([value]) => value >= low * 0.999 && value <= high * 1.001);
  const ticks = (most) => {
    const decades = Math.log10(high / low);
    if (decades * 3 <= most && decades < 2.5) return ticksAt([1, 2, 5]);
    return (decades * 2 <= most && plain) || decades < 2 ? ticksAt([1, 3]) : ticksAt([1], Math.ceil(decades / most));
  };
  return { low, high, label, ticks, forward: Math.log10, back: (power) => 10 ** power };
}

/** A logarithmic axis that holds the positive values, and spans at least `decades`. */
function logAround(values, label, decades = 1) {
  const [low, high] = extent(values.filter((value) => value > 0)).map(Math.log10);
  const margin = Math.max(0.05 * (high - low), (decades - (high - low)) / 2);
  return logAxis(10 ** (low - margin), 10 ** (high + margin), label);
}

/** Times may be zero or negative while a transmitter is on. */
const whenAxis = (values) => (values.every((value) => value > 0) ? logAround : linearAround)(values, WHEN.label);

/** One slot for each name. Slot n runs from n to n + 1. */
function slotAxis(names, label) {
  const ticks = (most) => indices(names.length)
    .filter((n) => n % Math.ceil(names.length / most) === 0)
    .map((n) => [n + 0.5, names[n]]);
  return { low: 0, high: names.length, label, ticks, forward: same, back: same };
}
