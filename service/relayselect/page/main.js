// The ways in: a file, an example, or a layered network.

import { byId } from "./dom.js";
import { drawNetwork } from "./layered.js";
import { open, update } from "./mesh.js";
import { addOtherOptions } from "./reading.js";
import { fetched, run } from "./service.js";

const EXAMPLES = {
  hills: { gateways: ["town"], preset: { exclude: "mast, quarry" } },
  vineyard: { gateways: ["winery"], preset: { noise_power_dbm: -95 } },
  valley: { gateways: ["gateway"], preset: { noise_power_dbm: -95 } },
};

const optionsAdded = addOtherOptions();

function showView() {
  const view = location.hash === "#layered" ? "layered" : "mesh";
  for (const name of ["mesh", "layered"]) {
    byId(`${name}-view`).hidden = name !== view;
    document.querySelector(`nav [href="#${name}"]`).setAttribute("aria-current", name === view);
  }
  if (view === "layered") drawNetwork();
  else update();
}

function openOwn([file]) {
  if (!file) return;
  if (byId("mesh-view").hidden) location.hash = "mesh";
  open(file);
}

async function openExample(name) {
  await optionsAdded;
  const response = await fetched(`page/examples/${name}.csv`);
  open(new File([await response.blob()], `${name}.csv`), EXAMPLES[name]);
}

for (const example of document.querySelectorAll("[data-example]")) {
  example.addEventListener("click", () => run(() => openExample(example.dataset.example)));
}
byId("choose").addEventListener("click", () => byId("file").click());
byId("file").addEventListener("change", ({ target }) => {
  openOwn(target.files);
  target.value = ""; // so that the same file can be chosen again, once it is mended
});
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  openOwn(event.dataTransfer.files);
});
addEventListener("hashchange", showView);
showView();
