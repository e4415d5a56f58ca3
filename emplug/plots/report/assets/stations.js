// The map and the list from which a station is picked.

/** The picked station, and the order of the stations in the list and in the misfit's charts. */
const view = { station: 0, order: [] };
const stationText = (n) => `${report.stations.names[n]}\nrms ${rmsText(report.misfit.byStation[n])}`;
const worstFirst = (a, b) => (report.misfit.byStation[b] ?? 1e300) - (report.misfit.byStation[a] ?? 1e300);

function listStations() {
  view.order = indices(report.stations.names.length);
  if (byId("worst-first").checked) view.order.sort(worstFirst);
  const option = (n) => new Option(`${report.stations.names[n]} (${rmsText(report.misfit.byStation[n])})`, n);
  byId("station").replaceChildren();
  for (const n of view.order) byId("station").append(option(n));
  byId("station").value = view.station;
}

function drawMap() {
  const { places } = report.stations;
  const [x, y] = [0, 1].map((n) => lengthAxis(n, extent([...report.volume.frame[n], ...places.map((at) => at[n])])));
  const chart = new Chart(byId("map"), x, y, { height: 420, equal: true });
  const size = clamp(0.24 * Math.sqrt((chart.width * chart.height) / places.length), 2.2, 6.5);
  for (const n of indices(places.length).sort(worstFirst).reverse()) {
    const dot = chart.point(places[n][0], places[n][1], { colour: rmsFill(report.misfit.byStation[n]), size });
    dot.setAttribute("stroke", "#0007");
    dot.dataset.station = n;
  }
  const [east, north] = places[view.station];
  const ring = { r: size + 3.5, fill: "none", stroke: BLUE, "stroke-width": 2.5 };
  shape(chart.marks, "circle", { cx: chart.x(east), cy: chart.y(north), ...ring });
  const numbered = places.map(([x, y], n) => [x, y, n]);
  const whenNear = (action) => (x, y) => {
    const near = chart.nearest(numbered, x, y);
    return near && action(near[2]);
  };
  chart.onHover(whenNear(stationText));
  chart.onClick(whenNear(pick));
  drawColours(byId("map-colours"), rmsColour, "rms");
}

function listFacts() {
  const { places, distortion, names } = report.stations;
  const facts = [
    ["rms", rmsText(report.misfit.byStation[view.station])],
    ["x, y, z", `${places[view.station].map((metres) => withMinus(Math.round(metres))).join(", ")} m`],
  ];
  for (const [name, rows] of grouped(stationRows(), componentOf)) facts.push([`rms of ${name}`, rmsText(rmsOf(rows))]);
  const matrix = distortion[view.station]?.map((value) => withMinus(value?.toFixed(2) ?? "–"));
  if (matrix) facts.push(["distortion", `xx ${matrix[0]}   xy ${matrix[1]}\nyx ${matrix[2]}   yy ${matrix[3]}`]);
  byId("facts").replaceChildren();
  for (const [name, value] of facts) {
    element(byId("facts"), "dt", name);
    element(byId("facts"), "dd", value);
  }
  byId("station-name").textContent = names[view.station];
}

function drawStation() {
  byId("station").value = view.station;
  drawMap();
  listFacts();
  listSources();
  drawCurves();
}

function pick(station) {
  view.station = station;
  drawStation();
  drawModel();
  remember();
}

function step(by) {
  const count = view.order.length;
  pick(view.order[(view.order.indexOf(view.station) + by + count) % count]);
}

// A running inversion rewrites the page, so the picked station outlasts a reload. A sandboxed page has no history.
function remember() {
  try {
    history.replaceState({ station: report.stations.names[view.station] }, "");
  } catch (error) {
    if (error.name !== "SecurityError") throw error;
  }
}

function startStations() {
  view.station = Math.max(report.stations.names.indexOf(history.state?.station), 0);
  listStations();
  byId("station").onchange = (event) => pick(Number(event.target.value));
  byId("previous").onclick = () => step(-1);
  byId("next").onclick = () => step(1);
  byId("sources").onchange = drawCurves;
  byId("worst-first").onchange = () => {
    listStations();
    drawStationMisfit();
    pick(view.order[0]);
  };
  addEventListener("keydown", (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const taken = event.target.matches("select, input:not([type=checkbox])");
    if (!by || taken || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    step(by);
  });
}
