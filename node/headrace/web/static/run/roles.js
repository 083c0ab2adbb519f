// What a node is for, as an outline and in words, and what a site holds.
"use strict";

const ROLES = {
  site: { has: (place) => place.site, outline: (r) => `M${-r},${-r}H${r}V${r}H${-r}Z` },
  source: {
    has: (place) => place.sources.length + place.replicas.length > 0,
    outline: (r) => polygon(6, 1.15 * r),
  },
  destination: {
    has: (place) => place.destinations.length + place.outputs.length > 0,
    outline: (r) => polygon(4, 1.38 * r),
  },
};

function outlined(place) {
  const roles = Object.keys(ROLES).filter((role) => ROLES[role].has(place));
  return { roles, outlines: roles.map((role) => svg(`path.role.${role}`)) };
}

function polygon(corners, radius) {
  const angles = Array.from({ length: corners }, (_, n) => (2 * Math.PI * n) / corners);
  return `M${angles.map((angle) => [radius * Math.sin(angle), radius * Math.cos(angle)]).join("L")}Z`;
}

function rolesOf({ sources, replicas, site, destinations, outputs }) {
  return [
    sources.length && `source ${sources.join(", ")}`,
    replicas.length && `replica of ${replicas.join(", ")}`,
    site && "site",
    destinations.length && "destination",
    outputs.length && `destination of ${outputs.join(", ")}`,
  ]
    .filter(Boolean)
    .join(", ");
}

/** A site's X and Y, each by class, for the classes that are `wanted`. Null for any other node. */
function waiting(scene, node, site, wanted) {
  if (!site) return null;
  const here = scene.nodes[node].name;
  // A result with several destinations has no site, and begins in the first class of its family.
  const resultOf = (family) =>
    scene.kinds.has(`${family}@${here}`)
      ? `${family}@${here}`
      : scene.classes.find(([, own]) => own === family)?.[0];
  const results = Object.entries(site.y).map(([stream, n]) => [resultOf(`${stream}/result`), n]);
  const byClass = (counts) =>
    new Map(counts.map(([name, n]) => [scene.kinds.get(name), n]).filter(([kind]) => wanted(kind)));
  return { x: byClass(Object.entries(site.x)), y: byClass(results) };
}

function waitingAt(held) {
  const total = (counts) => COMPACT.format(sum([...counts.values()]));
  return held ? `X ${total(held.x)} · Y ${total(held.y)}` : "site";
}
