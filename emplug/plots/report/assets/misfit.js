// The misfit by iteration, frequency and station, and the mesh's error.

/** Points joined by a line. Each series has a label, a colour and [x, y] points. */
function drawSeries(chart, series, describe) {
  for (const { points, label, ...style } of series) {
    chart.line(points, style.colour);
    const size = points.length > 60 ? 1.5 : 2.8;
    for (const [x, y] of points) chart.point(x, y, { ...style, size }, `${describe(x)}\n${label}: ${rounded(y)}`);
  }
}

const heights = (series) => series.flatMap(({ points }) => points.map(([, y]) => y));

/** From zero, unless a wild value would flatten the rest. */
function rmsAxis(values) {
  const highest = extent([...values, report.target])[1];
  if (highest > 8 * (report.target || 1)) return logAround([...values, report.target / 2], "rms");
  return linearAxis(0, 1.08 * highest || 1, "rms");
}

function drawIterations() {
  const { rms, weight } = report.history;
  const figure = byId("by-iteration");
  if (!rms.length) return figure.replaceChildren("No iteration was recorded.");
  const last = Math.max(rms.length - 1, 1);
  const x = linearAxis(-0.03 * last, 1.03 * last, "iteration", { steps: [1] });
  const fit = { label: "rms", colour: BLUE, points: [...rms.entries()] };
  const weights = { label: "weight of the regularisation", colour: OCHRE, square: true, points: [...weight.entries()] };
  const weighted = weight.some((value) => value > 0);
  figure.replaceChildren();
  const options = weighted ? { height: 136, bottom: 2, bare: true, legend: [fit, weights] } : { legend: [fit] };
  const chart = new Chart(element(figure, "figure"), x, logAround([...rms, report.target], "rms", 0.7), options);
  chart.level(report.target);
  drawSeries(chart, [fit], (n) => `iteration ${n}`);
  if (!weighted) return;
  const below = new Chart(element(figure, "figure"), x, logAround(weight, "weight"), { height: 54, ySpacing: 20 });
  drawSeries(below, [weights], (n) => `iteration ${n}`);
}

function drawBands() {
  const { bands, byBand, byBandWithoutAndWithTipper: split } = report.misfit;
  const when = Array.from(bands, WHEN.of);
  const points = (values) => when.map((x, n) => [x, values[n]]).filter(([, y]) => Number.isFinite(y));
  const parts = [
    { label: "impedance", colour: GREEN, square: true, points: points(split) },
    { label: "tipper", colour: PURPLE, hollow: true, points: points(split.subarray(bands.length)) },
  ];
  const all = { label: "all data", colour: BLUE, points: points(byBand) };
  const series = parts.every((part) => part.points.length) ? [...parts, all] : [all];
  const chart = new Chart(byId("by-band"), whenAxis(when), rmsAxis(heights(series)), { legend: series });
  chart.level(report.target);
  drawSeries(chart, series, WHEN.text);
}

function drawStationMisfit() {
  const { bands, byStation, byBoth } = report.misfit;
  const names = view.order.map((station) => shortened(report.stations.names[station], 12));
  const x = slotAxis(names, "station");
  const stationAt = (slot) => view.order[Math.floor(slot)];
  const bars = new Chart(byId("by-station"), x, rmsAxis(byStation), { height: 110, bottom: 2, bare: true });
  const gap = bars.width / names.length > 5 ? 0.12 : 0;
  view.order.forEach((station, slot) => {
    const [left, top] = [bars.x(slot + gap), bars.y(byStation[station] ?? 0)];
    const size = { width: bars.x(slot + 1 - gap) - left, height: bars.y(0) - top };
    const paint = { fill: rmsFill(byStation[station]), stroke: gap ? "#0003" : "none" };
    shape(bars.marks, "rect", { x: left, y: top, ...size, ...paint });
  });
  bars.level(report.target);
  bars.onHover((slot) => stationText(stationAt(slot)));

  // From the bottom up, so that the data that see deepest are lowest.
  const rows = report.kind === "time" ? indices(bands.length).reverse() : indices(bands.length);
  const y = slotAxis(rows.map((band) => rounded(WHEN.of(bands[band]), 2)), WHEN.label);
  const bottom = 14 + 7.5 * extent(names.map((name) => name.length))[1];
  const options = { height: clamp(13 * rows.length, 96, 300), bottom, upright: true, grid: false, ySpacing: 20 };
  const cells = new Chart(byId("by-both"), x, y, options);
  const [column, row] = [(slot) => stationAt(slot) * bands.length, (slot) => rows[Math.floor(slot)]];
  cells.image(column, row, (n) => (Number.isNaN(byBoth[n]) ? null : rmsColour(byBoth[n])));
  cells.onHover((i, j) => `${report.stations.names[stationAt(i)]}, ${WHEN.text(WHEN.of(bands[row(j)]))}\n` +
    `rms ${rmsText(byBoth[column(i) + row(j)])}`);
  drawColours(byId("by-both-colours"), rmsColour, "rms");
  for (const chart of [bars, cells]) {
    chart.onClick((slot) => {
      pick(stationAt(slot));
      byId("stations").scrollIntoView();
    });
  }
}

function drawMeshCheck() {
  const rows = report.meshCheck.filter((row) => row.frequency > 0).sort((a, b) => a.frequency - b.frequency);
  byId("mesh-words").hidden = !report.meshCheck.length;
  if (!rows.length) return;
  const points = (key) => rows.map((row) => [row.frequency, row[key]]);
  const series = [
    { label: "mesh's error", colour: RED, points: points("percent") },
    { label: "data's error", colour: GREY, square: true, points: points("error_percent") },
  ];
  const x = logAround(rows.map((row) => row.frequency), "frequency (Hz)");
  const y = linearAxis(0, 1.15 * extent(heights(series))[1] || 1, "median error (%)");
  const chart = new Chart(byId("mesh-chart"), x, y, { height: 130, legend: series });
  drawSeries(chart, series, (frequency) => `${rounded(frequency)} Hz`);
}
