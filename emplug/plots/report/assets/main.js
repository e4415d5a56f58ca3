// Draw the page, and draw it again when its width changes.

function drawAll() {
  drawIterations();
  drawBands();
  drawStationMisfit();
  drawStation();
  drawModel();
  drawMeshCheck();
}

for (const span of document.querySelectorAll(".when")) span.textContent = WHEN.name;
byId("convention").textContent = conventionText();
if (report.misfit.joined) byId("joined").textContent = `Each row joins several values of the ${WHEN.name}.`;
startStations();
startModel();
drawAll();
byId("undrawn").hidden = true;

let drawnWidth = document.querySelector("main").clientWidth;
addEventListener("resize", () => {
  const width = document.querySelector("main").clientWidth;
  if (width !== drawnWidth) drawAll();
  drawnWidth = width;
});
