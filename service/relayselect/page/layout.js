// Where to draw nodes whose positions nobody knows: strong links pull, and all nodes push.

const SPRINGS_PER_NODE = 6; // only a node's strongest links, or a dense mesh would be drawn as a ball
const SPRING_LENGTH = 40;
const STEPS = 200;

/** By name, the position of each node of an upload. */
export function layOut({ request, has_pdr: hasPdr }) {
  const names = new Set(request.links.flatMap(({ tx, rx }) => [tx, rx]));
  const nodes = new Map([...names].map((name) => [name, { neighbours: new Set() }]));
  const strength = (link) => d3.mean([hasPdr ? link.pdr || null : link.gain_db].flat());
  const heard = request.links
    .map((link) => ({ source: nodes.get(link.tx), target: nodes.get(link.rx), strength: strength(link) }))
    .filter((link) => link.strength !== undefined && link.source !== link.target)
    .sort((first, second) => second.strength - first.strength);
  const springs = [];
  for (const { source, target } of heard) {
    const isWanted = Math.min(source.neighbours.size, target.neighbours.size) < SPRINGS_PER_NODE;
    if (!isWanted || source.neighbours.has(target)) continue;
    springs.push({ source, target });
    source.neighbours.add(target);
    target.neighbours.add(source);
  }
  const all = [...nodes.values()];
  unfold(all);
  const force = d3.layout.force().nodes(all).links(springs).size([0, 0]);
  force.linkDistance(SPRING_LENGTH).linkStrength(0.5).charge(-150).gravity(0.05).start();
  for (let step = 0; step < STEPS; step++) force.tick();
  force.stop();
  return nodes;
}

/** Start each node at its hops from four far corners. From a random start, a large mesh ends up folded. */
function unfold(nodes) {
  const farthest = (distance) => nodes.reduce((best, node) => (distance(node) > distance(best) ? node : best));
  const hub = hopsFrom(farthest((node) => node.neighbours.size));
  const west = hopsFrom(farthest(hub));
  const east = hopsFrom(farthest(west));
  const north = hopsFrom(farthest((node) => Math.min(west(node), east(node))));
  const south = hopsFrom(farthest((node) => north(node) - Math.abs(west(node) - east(node))));
  nodes.forEach((node, index) => {
    node.x = (SPRING_LENGTH * (west(node) - east(node) + Math.cos(index))) / 2;
    node.y = (SPRING_LENGTH * (north(node) - south(node) + Math.sin(index))) / 2;
  });
}

function hopsFrom(start) {
  const hops = new Map([[start, 0]]);
  for (const [node, count] of hops) {
    for (const next of node.neighbours) if (!hops.has(next)) hops.set(next, count + 1);
  }
  return (node) => hops.get(node) ?? -1;
}
