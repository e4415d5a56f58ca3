// The depth slice and the two sections. Axes are numbered 0, 1 and 2 for x, y and z.

const { volume } = report;
const COUNTS = volume.edges.map((edges) => edges.length - 1);
const STRIDES = [1, COUNTS[0], COUNTS[0] * COUNTS[1]];
const SLIDERS = ["x", "y", "z"].map((axis) => byId(`slider-${axis}`));
/** The stations' median height, or the top of the ground if they are above it. Depths are measured from here. */
const SURFACE = Math.min(
  Float64Array.from(report.stations.places, (place) => place[2]).sort()[report.stations.places.length >> 1],
  volume.edges[2].at(-1),
);

/** The cell along an axis that holds a coordinate, or NaN outside the grid. */
function cellAt(axis, value) {
  const above = volume.edges[axis].findIndex((edge) => edge > value);
  return above > 0 ? above - 1 : NaN;
}

const nearestCell = (axis, value) => clamp(volume.edges[axis].findLastIndex((at) => at <= value), 0, COUNTS[axis] - 1);
const middleOf = (axis, cell) => (volume.edges[axis][cell] + volume.edges[axis][cell + 1]) / 2;
/** Between a cell and a slider's position, either way. The sliders of z go deeper to the right. */
const flipped = (axis, n) => (axis === 2 ? COUNTS[2] - 1 - n : n);
const cutOf = (axis) => flipped(axis, SLIDERS[axis].valueAsNumber);
const cutAt = (axis, value) => { SLIDERS[axis].value = flipped(axis, nearestCell(axis, value)); };
const resistivityOf = (code) => 10 ** (volume.lowest + (code - 1) * volume.step);

function chosenColours() {
  const [low, high] = ["lowest", "highest"].map((id) => byId(id).valueAsNumber);
  return colourScale(RESISTIVITY_STOPS, ...(low > 0 && high > low ? [low, high] : volume.limits));
}

/** The z from the foot of the sections to a little above the ground and the stations. */
function sectionHeights() {
  const foot = volume.edges[2][flipped(2, byId("slider-foot").valueAsNumber)];
  const top = extent([volume.edges[2].at(-1), ...report.stations.places.map((place) => place[2])])[1];
  return [foot, top + 0.06 * (top - foot)];
}

/** Draw the plane across the axis `normal`. */
function drawSlice(normal, palette) {
  const [across, up] = [0, 1, 2].filter((axis) => axis !== normal);
  const { codes } = volume.components[byId("component").selectedIndex];
  const ranges = [...volume.frame, sectionHeights()];
  const options = { grid: false, xSpacing: 64, ...(normal === 2 ? { height: 560, equal: true } : { height: 205 }) };
  const name = "xyz"[normal];
  const axes = [across, up].map((axis) => lengthAxis(axis, ranges[axis]));
  const chart = new Chart(byId(`slice-${name}`), ...axes, options);
  const column = (value) => cellAt(across, value) * STRIDES[across] + cutOf(normal) * STRIDES[normal];
  const row = (value) => cellAt(up, value) * STRIDES[up];
  const fades = volume.visibility && byId("fade").checked;
  chart.image(column, row, (cell) => {
    if (!codes[cell]) return null;
    const share = fades ? 0.08 + (0.92 * volume.visibility[cell]) / 255 : 1;
    return palette[codes[cell]].map((part, n) => share * part + (1 - share) * UNSEEN[n]);
  });
  chart.upright(middleOf(across, cutOf(across)));
  chart.level(middleOf(up, cutOf(up)));
  markStations(chart, normal, across, up);
  chart.onHover((u, v) => {
    const cell = column(u) + row(v);
    const seen = volume.visibility ? `, visibility ${(volume.visibility[cell] / 255).toFixed(1)}` : "";
    const value = codes[cell] ? `${rounded(resistivityOf(codes[cell]), 2)} Ω·m${seen}` : "air";
    const near = chart.nearest(chart.tips, u, v);
    const place = `${"xyz"[across]} ${lengthText(u)}, ${"xyz"[up]} ${lengthText(v)}`;
    return `${value}\n${place}${near ? `\nnear ${near[2]}` : ""}`;
  });
  chart.onClick((u, v) => {
    cutAt(across, u);
    cutAt(up, v);
    drawModel();
  });
  byId(`at-${name}`).textContent = normal === 2 ? layerText() : sectionText(chart, normal);
}

/** A slice marks every station, and a section those near it. */
function markStations(chart, normal, across, up) {
  const { places, names } = report.stations;
  const [low, high] = volume.edges[normal].slice(cutOf(normal));
  const reach = normal === 2
    ? Infinity
    : Math.max(high - low, 0.04 * (volume.frame[normal][1] - volume.frame[normal][0]));
  const size = places.length > 300 ? 1.4 : 2.8;
  places.forEach((place, n) => {
    if (Math.abs(place[normal] - (low + high) / 2) > reach) return;
    const [x, y] = [chart.x(place[across]), chart.y(place[up])];
    const [fill, stroke] = n === view.station ? ["#fff", INK] : [INK, "#fff"];
    const paint = { fill, stroke, "stroke-width": 0.8 };
    if (normal === 2) shape(chart.marks, "circle", { cx: x, cy: y, r: n === view.station ? 4 : size, ...paint });
    else shape(chart.marks, "path", { d: `M${x} ${y}l-4.5 -9h9z`, ...paint });
    chart.tips.push([place[across], place[up], names[n]]);
  });
}

function layerText() {
  const [foot, top] = volume.edges[2].slice(cutOf(2));
  const depth = SURFACE - (foot + top) / 2;
  const side = `${rounded(Math.abs(depth) / LENGTH.metres)} ${LENGTH.unit} ${depth < 0 ? "above" : "below"}`;
  const level = SURFACE < volume.edges[2].at(-1) ? "the median station" : "the surface";
  return `z = ${lengthText((foot + top) / 2)}, ${side} ${level}`;
}

function sectionText({ xAxis, yAxis, width, height }, normal) {
  const stretch = height / (yAxis.high - yAxis.low) / (width / (xAxis.high - xAxis.low));
  return `${"xy"[normal]} = ${lengthText(middleOf(normal, cutOf(normal)))}, vertical scale × ${rounded(stretch, 2)}`;
}

function drawModel() {
  const colours = chosenColours();
  const palette = indices(256).map((code) => colours(resistivityOf(code)));
  for (const normal of [0, 1, 2]) drawSlice(normal, palette);
  drawColours(byId("model-colours"), colours, "resistivity (Ω·m)");
  byId("at-foot").textContent = `z = ${lengthText(sectionHeights()[0])}`;
}

function startModel() {
  SLIDERS.forEach((slider, axis) => Object.assign(slider, { min: 0, max: COUNTS[axis] - 1 }));
  Object.assign(byId("slider-foot"), { min: 0, max: COUNTS[2] - 1, value: flipped(2, volume.deepest) });
  for (const axis of [0, 1]) cutAt(axis, (volume.frame[axis][0] + volume.frame[axis][1]) / 2);
  cutAt(2, SURFACE - 0.15 * (SURFACE - sectionHeights()[0]));
  [byId("lowest").value, byId("highest").value] = volume.limits.map((limit) => Number(limit.toPrecision(3)));
  byId("component").replaceChildren(...volume.components.map(({ name }) => new Option(name)));
  byId("component-label").hidden = volume.components.length < 2;
  byId("fade-label").hidden = !volume.visibility;
  byId("model-notes").textContent = [
    volume.visibility
      ? "Colours fade to grey where the data see nothing."
      : "Nothing is faded: what the data see is not known yet.",
    volume.sampled ? "The mesh is finer than these views, which sample it." : "",
  ].join(" ");
  byId("model").oninput = drawModel;
}
