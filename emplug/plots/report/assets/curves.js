// The picked station's observed and predicted curves.

const MU_0 = 4e-7 * Math.PI;
const DEGREES = 180 / Math.PI;
const SOURCE_COLOURS = [BLUE, RED, GREEN, PURPLE, OCHRE, GREY];
const { data } = report;

const componentOf = (row) => data.components[data.component[row]];
const valueOf = (which, row) => [data[which][0][row], data[which][1][row]];

function stationRows() {
  const first = data.starts[view.station];
  return indices(data.starts[view.station + 1] - first).map((n) => first + n);
}

function grouped(rows, key) {
  const groups = new Map();
  for (const row of rows) (groups.get(key(row)) ?? groups.set(key(row), []).get(key(row))).push(row);
  return groups;
}

function rmsOf(rows) {
  let [sum, count] = [0, 0];
  for (const row of rows) {
    for (let part = 0; part < data.parts[row]; part++, count++) {
      sum += ((data.observed[part][row] - data.predicted[part][row]) / data.error[row]) ** 2;
    }
  }
  return Math.sqrt(sum / count);
}

// A quantity takes [real, imaginary], its error and its frequency, and gives [value, foot of its bar, top of its bar].
const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);
const around = (value, error) => [value, value - error, value + error];
const realPart = ([real], error) => around(real, error);
const imaginaryPart = ([, imaginary], error) => around(imaginary, error);
const amplitude = (value, error) => around(Math.hypot(...value), error).map((size) => Math.max(size, 0));
const apparentResistivity = (value, error, frequency) =>
  amplitude(value, error).map((size) => size ** 2 / (2 * Math.PI * frequency * MU_0));
const phase = (shift) => ([real, imaginary], error) => around(
  wrapped(Math.atan2(imaginary, real) * DEGREES + shift),
  Math.asin(Math.min(error / Math.hypot(real, imaginary), 1)) * DEGREES,
);
/** The phase within half a turn of the rows' mean direction, so that a curve near 180° stays in one piece. */
function phaseAbout(rows) {
  const angles = rows.map((row) => Math.atan2(data.observed[1][row], data.observed[0][row]));
  const mean = DEGREES * Math.atan2(...[Math.sin, Math.cos].map((of) => angles.reduce((sum, a) => sum + of(a), 0)));
  return (value, error) => phase(-mean)(value, error).map((degrees) => degrees + mean);
}
const givenPhase = (shift) => ([degrees], error) => around(wrapped(degrees + shift), error);

const phaseAxis = (values) => linearAround(values, "phase (°)", { steps: [1, 2, 5, 15, 30, 45, 90, 180] });
const resistivityAxis = (values) => logAround(values, "apparent resistivity (Ω·m)", 1.5);

/** Panels of curves. Each has a title, an axis from its values, and series of rows with a quantity and a style. */
function magnetotelluricPanels(rows) {
  const byName = grouped(rows, componentOf);
  const styles = {
    yx: { colour: BLUE }, xy: { colour: RED, square: true },
    yy: { colour: GREEN }, xx: { colour: PURPLE, square: true },
    zy: { colour: BLUE }, zx: { colour: RED, square: true },
  };
  const series = (quantities) => Object.entries(quantities).filter(([name]) => byName.has(name)).map(
    ([name, quantity]) => (
      { name, label: componentText(name), rows: byName.get(name), quantity, ...styles[name.slice(-2)] }
    ),
  );
  const [rho, upper, lower] = [apparentResistivity, phase(0), phase(180)];
  const tipper = (part) => (values) => linearAround([...values, -0.1, 0.1], `${part} part`);
  const others = [...byName.keys()].filter((name) => /^(PT|M)/.test(name));
  const each = (names, quantity) => series(Object.fromEntries(names.map((name) => [name, quantity])));
  return [
    ["Apparent resistivity", resistivityAxis, series({ Zyx: rho, Zxy: rho, RHOyx: realPart, RHOxy: realPart })],
    ["Phase, with 180° added to xy", (values) => phaseAxis([...values, 0, 90]),
      series({ Zyx: upper, Zxy: lower, PHSyx: givenPhase(0), PHSxy: givenPhase(180) }), 180],
    ["Apparent resistivity of the diagonals", resistivityAxis, each(["Zyy", "Zxx"], rho)],
    ["Phase of the diagonals", () => phaseAxis([-180, 180]), each(["Zyy", "Zxx"], upper), 180],
    ["Tipper, real", tipper("real"), each(["Tzy", "Tzx"], realPart)],
    ["Tipper, imaginary", tipper("imaginary"), each(["Tzy", "Tzx"], imaginaryPart)],
    ["Other data, real", tipper("real"), each(others, realPart)],
    ["Other data, imaginary", tipper("imaginary"), each(others.filter((name) => name[0] === "M"), imaginaryPart)],
  ].map(([title, axis, series, jump]) => ({ title, axis, series, jump })).filter((panel) => panel.series.length);
}

/** The station's sources, in sets of as many as there are colours. */
function sourceSets() {
  const sources = [...new Set(stationRows().map((row) => data.source[row]))];
  const size = SOURCE_COLOURS.length;
  return indices(Math.ceil(sources.length / size)).map((n) => sources.slice(n * size, (n + 1) * size));
}

function listSources() {
  const sets = IS_MT ? [] : sourceSets();
  const chosen = clamp(byId("sources").selectedIndex, 0, sets.length - 1);
  const name = (set) => [...new Set([set[0], set.at(-1)])].map((source) => data.sources[source]).join(" to ");
  byId("sources").replaceChildren(...sets.map((set) => new Option(name(set))));
  byId("sources").selectedIndex = chosen;
  byId("sources-label").hidden = sets.length < 2;
}

function controlledSourcePanels(rows) {
  const sources = sourceSets()[byId("sources").selectedIndex] ?? [];
  const shown = rows.filter((row) => sources.includes(data.source[row]));
  return [...grouped(shown, componentOf)].flatMap(([name, own]) => {
    const series = (quantity) => [...grouped(own, (row) => data.source[row])].map(([source, rows]) => (
      { name, label: data.sources[source], colour: SOURCE_COLOURS[sources.indexOf(source)], rows, quantity }
    ));
    const axis = (values) => logAround(values, `|${name}| (${data.units[data.component[own[0]]]})`);
    if (report.kind === "time") return [{ title: name, axis, series: series(amplitude), signed: true }];
    return [
      { title: `${name}, amplitude`, axis, series: series(amplitude) },
      { title: `${name}, phase`, axis: phaseAxis, series: series(phaseAbout(own)), jump: 180 },
    ];
  });
}

function drawPanel(figure, x, { axis, series, jump, signed }) {
  const curves = series.map(({ rows, quantity }) => rows.map((row) => {
    const [observed, predicted] = ["observed", "predicted"].map(
      (which) => quantity(valueOf(which, row), data.error[row], data.when[row]),
    );
    return { row, when: WHEN.of(data.when[row]), observed, predicted: predicted[0] };
  }));
  const y = axis(curves.flat().flatMap(({ observed, predicted }) => [observed[0], predicted]));
  const chart = new Chart(figure, x, y, { height: IS_MT ? 175 : 240, legend: series, ySpacing: 24, xSpacing: 42 });
  const negative = (which, row) => Boolean(signed) && data[which][0][row] < 0;
  series.forEach(({ name, label, colour, square }, n) => {
    for (const { row, when, observed: [value, foot, top], predicted } of curves[n]) {
      chart.line([[when, Math.max(foot, y.low)], [when, top]], colour, { width: 1 }).classList.add("bar");
      const signs = ["observed", "predicted"].map((which) => (negative(which, row) ? -1 : 1));
      const tip = `${label}\n${WHEN.text(when)}\nobserved ${rounded(signs[0] * value)}, ` +
        `predicted ${rounded(signs[1] * predicted)}\nrms ${rmsText(rmsOf([row]))}`;
      const dot = chart.point(when, value, { colour, square, hollow: signs[0] < 0, size: 2.7 }, tip);
      if (dot) dot.dataset.component = name;
    }
    for (const dashed of signed ? [false, true] : [false]) {
      const kept = ({ row }) => negative("predicted", row) === dashed;
      const points = curves[n].map((point) => [point.when, kept(point) ? point.predicted : NaN]);
      chart.line(points, colour, { jump, dashed }).dataset.predicted = name;
      // A value that no line reaches is drawn as a short dash.
      points.forEach(([when, value], k) => {
        const joined = [points[k - 1], points[k + 1]].some((next) => Math.abs(next?.[1] - value) <= (jump ?? Infinity));
        if (joined || !chart.holds(when, value)) return;
        const d = `M${chart.x(when) - 7} ${chart.y(value)}h14`;
        shape(chart.marks, "path", { d, stroke: colour, "stroke-width": 1.7 });
      });
    }
  });
}

function drawCurves() {
  const rows = stationRows();
  const panels = IS_MT ? magnetotelluricPanels(rows) : controlledSourcePanels(rows);
  const x = whenAxis(rows.map((row) => WHEN.of(data.when[row])));
  const holder = byId("curves");
  // The page keeps its height while the panels are replaced, so that it does not scroll.
  holder.style.minHeight = `${holder.offsetHeight}px`;
  holder.replaceChildren();
  for (const panel of panels) {
    const cell = element(holder, "div");
    element(cell, "h3", panel.title);
    drawPanel(element(cell, "figure"), x, panel);
  }
  holder.style.minHeight = "";
  byId("curves-key").textContent = "Points are observed, with bars of one error. Lines are predicted." +
    (report.kind === "time" ? " Hollow and dashed are negative." : "");
}
