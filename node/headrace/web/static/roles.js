// What a node is for, as an outline and in words.
"use strict";

const ROLES = {
  site: { has: (place) => place.site, outline: (r) => `M${-r},${-r}H${r}V${r}H${-r}Z` },
  source: { has: (place) => place.sources.length > 0, outline: (r) => polygon(6, 1.15 * r) },
  destination: {
    has: (place) => place.destinations.length > 0,
    outline: (r) => polygon(4, 1.38 * r),
  },
};

function polygon(corners, radius) {
  const angles = Array.from({ length: corners }, (_, n) => (2 * Math.PI * n) / corners);
  return `M${angles.map((angle) => [radius * Math.sin(angle), radius * Math.cos(angle)]).join("L")}Z`;
}

function rolesOf({ sources, site, destinations }) {
  return [
    sources.length && `source ${sources.join(", ")}`,
    site && "site",
    destinations.length && "destination",
  ]
    .filter(Boolean)
    .join(", ");
}

function waitingAt(site) {
  const total = (queues) => COMPACT.format(sum(Object.values(queues)));
  return site ? `X ${total(site.x)} · Y ${total(site.y)}` : "site";
}
