// The published problem: a random layered network, solved by the optimum and by each baseline.

import { byId, decibels, fill, heading, hint, html, onSubmit, paragraph, svg } from "./dom.js";
import { post, Refusal, run } from "./service.js";

const ALGORITHMS = {
  optimal: ["Optimal", "The largest margin of any choice of relays."],
  drs: ["DRS", "Each hop's best relays, one hop at a time."],
  greedy: ["Greedy", "Each pair in turn takes its widest path."],
  hop_greedy: ["Hop-by-hop greedy", "In each hop, each pair in turn takes its strongest relay."],
};
const WIDTH = 420;
const ROW_HEIGHT = 25;

const form = byId("layers");
onSubmit(form, drawNetwork);

export function drawNetwork() {
  const [pairs, relays, hops, snr, threshold] = ["pairs", "relays", "hops", "snr", "threshold"].map(
    (name) => form[name].valueAsNumber,
  );
  const sizes = [pairs, ...Array(hops - 1).fill(relays), pairs];
  const faded = () => -Math.log(1 - Math.random()) * 10 ** (snr / 10);
  const gains = d3.pairs(sizes).map(([rows, columns]) => d3.range(rows).map(() => d3.range(columns).map(faded)));
  const network = { gains, thresholds_db: threshold, interference: form.interference.checked };
  const requests = Object.keys(ALGORITHMS).map((algorithm) => ({ ...network, algorithm }));
  run(async () => {
    fill(byId("selections"));
    if (relays < pairs) throw new Error("Each pair needs a relay of its own. Give at least as many relays as pairs.");
    const { results } = await post("v1/select/batch", { requests }, "Choosing relays");
    const refused = results.find((result) => result.error);
    if (refused) throw new Refusal(refused.error);
    fill(
      byId("selections"),
      results.map(({ selection }) => cardOf(selection, results[0].selection, sizes)),
    );
  });
}

function cardOf(selection, best, sizes) {
  const [title, method] = ALGORITHMS[selection.algorithm];
  const proof = best.status === "optimal" ? "proved the best" : "the best found in the time";
  const gap = best.margin > selection.margin ? `${decibels(best.margin_db - selection.margin_db)} below` : "as good as";
  const standing = selection === best ? proof : `${gap} the optimal`;
  return html(
    "section",
    { class: "card" },
    heading(title, selection.outage && html("span", { class: "outage" }, "Outage")),
    paragraph("Margin ", html("b", {}, decibels(selection.margin_db)), `, ${standing}`),
    pictureOf(selection, sizes),
    hint(method, " The dashed link is the bottleneck."),
  );
}

function pictureOf({ relays, bottleneck }, sizes) {
  const height = Math.max(...sizes) * ROW_HEIGHT;
  const x = d3.scale
    .linear()
    .domain([0, sizes.length - 1])
    .range([14, WIDTH - 14]);
  const at = (stage, index) => [x(stage), ((index + 0.5) * height) / sizes[stage]];
  const circle = ([cx, cy], r) => svg("circle", { cx, cy, r });
  const idle = sizes.map((size, stage) => d3.range(size).map((index) => circle(at(stage, index), 4)));
  const paths = relays.map((own, pair) => {
    const points = [pair, ...own, pair].map((index, stage) => at(stage, index));
    const role = (hop) => (bottleneck.pair === pair && bottleneck.hop === hop ? "bottleneck" : "");
    const links = d3.pairs(points).map(([from, to], hop) => svg("path", { class: role(hop), d: `M${from}L${to}` }));
    const stops = points.map((point) => [
      circle(point, 10),
      svg("text", { x: point[0], y: point[1] + 4 }, `${pair + 1}`),
    ]);
    return svg("g", { class: `pair pair-${pair % 3}` }, links, stops);
  });
  const words = relays.map((own, pair) => `Pair ${pair + 1} takes relays ${own.map((index) => index + 1).join(", ")}.`);
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": words.join(" ") }, idle, paths);
}
