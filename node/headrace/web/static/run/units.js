// The few figures that a page works out for itself, in a scene's units. See units.py.
"use strict";

const SPEEDS = ["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"];
const EXACT = new Intl.NumberFormat("en", { maximumSignificantDigits: 12 });

class Units {
  constructor({ units: { slot, bits, timed } }) {
    Object.assign(this, { slot, bits, timed, per: slot ? "per second" : "per slot" });
    this.seconds = slot ?? 1;
  }

  moment(slot) {
    return this.slot ? `${EXACT.format(slot * this.slot)} s` : `slot ${figure(slot)}`;
  }

  /** From the first of `span` slots to the last. */
  during(last, span) {
    const first = last - span + 1;
    if (this.slot) return `from ${this.moment(first)} to ${this.moment(last + 1)}`;
    return span > 1 ? `in slots ${figure(first)} to ${figure(last)}` : `in ${this.moment(last)}`;
  }

  span(slots) {
    return this.slot ? this.moment(slots) : `${slots} slot${slots > 1 ? "s" : ""}`;
  }

  /** A size per slot. */
  bandwidth(size) {
    if (!this.bits) return figure(size / this.seconds);
    const speed = size / this.slot;
    const power = clamp(Math.floor(Math.log10(speed * 1.0005) / 3), 0, SPEEDS.length - 1);
    return `${figure(speed / 1000 ** power)} ${SPEEDS[power]}`;
  }

  cpu(speed) {
    if (this.timed) return `a CPU of ${figure(speed)}x`;
    const operations = speed / this.seconds;
    return `${figure(operations)} operation${operations === 1 ? "" : "s"} ${this.per}`;
  }
}
