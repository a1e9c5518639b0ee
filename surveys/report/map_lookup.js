// The map's data, as map_data.py packs it: what lies at a place, and how to say it.
// Places are metres from the data's origin.
"use strict";

class SurveyMap {
  static GAP = 65535;

  static async load(text) {
    return Object.assign(new SurveyMap(), await SurveyMap.unpack(JSON.parse(text)));
  }

  static async unpack(value) {
    if (value === null || typeof value !== "object") return value;
    if (value.kind) {
      const text = atob(value.data), bytes = new Uint8Array(text.length);
      for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
      const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
      const kinds = { f4: Float32Array, f8: Float64Array, i4: Int32Array, u2: Uint16Array };
      return new kinds[value.kind](await new Response(stream).arrayBuffer());
    }
    for (const key in value) if (key !== "about") value[key] = await SurveyMap.unpack(value[key]);
    return value;
  }

  /** The index of the nearest of some places within a reach, and its distance. */
  static nearest(places, x, y, reach) {
    let index = -1, least = reach * reach;
    for (let i = 0; i < places.x.length; i++) {
      const square = (places.x[i] - x) ** 2 + (places.y[i] - y) ** 2;
      if (square < least) [index, least] = [i, square];
    }
    return { index, distance: Math.sqrt(least) };
  }

  valueOf(field, bin) {
    const count = bin < 0 ? SurveyMap.GAP : field.values[bin];
    return count === SurveyMap.GAP ? NaN : (count + field.base) * field.step;
  }

  /** The bin of a grid that holds a place, or -1. */
  binAt(field, x, y) {
    const east = x - field.corner[0], north = y - field.corner[1];
    const i = Math.floor(east * field.toBins[0][0] + north * field.toBins[0][1]);
    const j = Math.floor(east * field.toBins[1][0] + north * field.toBins[1][1]);
    const isInside = i >= 0 && j >= 0 && i < field.shape[0] && j < field.shape[1];
    return isInside ? i * field.shape[1] + j : -1;
  }

  /** Each zone as its name, whether it is the boundary, and its rings. */
  outlines() {
    const { about, starts, x, y } = this.zones;
    let next = 0;
    const ring = (k) => ({
      x: x.subarray(starts[k], starts[k + 1]),
      y: y.subarray(starts[k], starts[k + 1]),
    });
    return (this.areas ??= about.map(([name, count, isBoundary]) => ({
      name, isBoundary, rings: Array.from({ length: count }, () => ring(next++)),
    })));
  }

  obstaclesAt(x, y) {
    const holds = (zone) => {
      let isInside = false;
      for (const { x: xs, y: ys } of zone.rings) {
        for (let i = 1; i < xs.length; i++) {
          if (ys[i] > y === ys[i - 1] > y) continue;
          const crossing = xs[i] + ((y - ys[i]) * (xs[i - 1] - xs[i])) / (ys[i - 1] - ys[i]);
          if (crossing > x) isInside = !isInside;
        }
      }
      return isInside;
    };
    return this.outlines().filter((zone) => !zone.isBoundary && holds(zone)).map((z) => z.name);
  }

  /** The indices of the receivers that hear a shot. */
  liveReceivers(shot) {
    const { starts, runs, offsets: [near, far] } = this.spreads, { x, y } = this.receivers;
    const spans = runs ? runs.subarray(2 * starts[shot], 2 * starts[shot + 1]) : [0, x.length];
    const live = [];
    for (let k = 0; k < spans.length; k += 2) {
      for (let i = spans[k]; i < spans[k] + spans[k + 1]; i++) {
        const offset = Math.hypot(x[i] - this.sources.x[shot], y[i] - this.sources.y[shot]);
        if (offset >= near - 0.005 && offset <= (far ?? Infinity) + 0.005) live.push(i);
      }
    }
    return live;
  }

  /** The head and the tail of each cable that is towed at a shot. */
  cablesAt(shot) {
    const { anchors, tows, starts, cables } = this.spreads, found = [];
    const x = this.sources.x[shot] + anchors[2 * shot], y = this.sources.y[shot] + anchors[2 * shot + 1];
    for (let k = 4 * starts[tows[shot]]; k < 4 * starts[tows[shot] + 1]; k += 4) {
      found.push({ x: [x + cables[k], x + cables[k + 2]], y: [y + cables[k + 1], y + cables[k + 3]] });
    }
    return found;
  }

  nameOf(role, i) {
    const stations = this[role];
    return `${role[0].toUpperCase()}${stations.lineNames[stations.line[i]]}-${stations.point[i]}`;
  }

  /** A station by its name, or by its line and point with anything between them. */
  find(text) {
    const plain = (name) => name.toUpperCase().split(/[\s,;:/-]+/).filter(Boolean).join(" ");
    const wanted = plain(text);
    for (const role of ["sources", "receivers"]) {
      for (let index = 0; index < this[role].x.length; index++) {
        const name = plain(this.nameOf(role, index));
        if (name === wanted || name.slice(1) === wanted) return { role, index };
      }
    }
    return null;
  }

  placeInWords(x, y) {
    const [unit, length] = this.unit;
    const [east, north] = [x, y].map((along, k) => ((along + this.origin[k]) / length).toFixed(1));
    const words = [`x ${east}, y ${north} ${unit}`];
    if (this.degrees && Math.max(Math.abs(x), Math.abs(y)) <= this.degrees.reach) {
      const u = x / this.degrees.reach, v = y / this.degrees.reach;
      const [turn, latitude] = this.degrees.terms.map((terms) =>
        terms.reduce((sum, term, k) => sum + term * u ** Math.floor(k / 5) * v ** (k % 5), 0));
      const longitude = ((turn + 540) % 360) - 180;
      const side = (angle, sides) => `${Math.abs(angle).toFixed(6)}°${sides[+(angle < 0)]}`;
      words.push(`${side(latitude, "NS")} ${side(longitude, "EW")}`);
    }
    return words;
  }

  stationInWords(role, i) {
    const { x, y, elevation, depth, infill } = this[role];
    const kind = role === "receivers" ? "Receiver" : i >= x.length - infill ? "Infill shot" : "Shot";
    const heights = `Elevation ${elevation[i].toFixed(1)} m`
      + (Math.abs(depth[i]) >= 0.05 ? `, depth ${depth[i].toFixed(1)} m` : "");
    const alike = x.reduce((count, east, k) => count + (east === x[i] && y[k] === y[i]), 0);
    const others = alike > 1 ? [`One of ${alike} at this place`] : [];
    return [`${kind} ${this.nameOf(role, i)}`, ...this.placeInWords(x[i], y[i]), heights, ...others];
  }

  changeInWords(i) {
    const { about, x, y, toX, toY } = this.changes, [letter, line, point, zone] = about[i];
    const move = Math.hypot(toX[i] - x[i], toY[i] - y[i]);
    const fate = Number.isNaN(move) ? "dropped" : `moved ${move.toFixed(1)} m from here`;
    return [`${letter}${line}-${point} ${fate}`, zone];
  }

  /** The values of every field at a place. A row of bins counts within a reach of it. */
  valuesInWords(x, y, reach, withTerrain) {
    return this.fields.filter((field) => withTerrain || !field.isTerrain).flatMap((field) => {
      const bin = field.x ? SurveyMap.nearest(field, x, y, reach).index : this.binAt(field, x, y);
      const value = this.valueOf(field, bin), unit = field.isCount ? "" : ` ${field.unit}`;
      return Number.isNaN(value) ? [] : [`${field.name}: ${+value.toPrecision(7)}${unit}`];
    });
  }
}
