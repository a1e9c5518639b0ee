// Draws a SurveyMap with BokehJS, and answers the pointer. Names only ever become textContent.
"use strict";

(async () => {
  const root = document.querySelector(".map"), part = (name) => root.querySelector(name);
  const map = await SurveyMap.load(document.getElementById("map-data").textContent);
  const [RED, BLUE, PURPLE, GREEN, CYAN, INK] =
    ["#d62718", "#1f6fb2", "#8a3fb5", "#12a14b", "#00e0ff", "#111111"];
  const REACH = 8; // pixels within which the pointer is on a station

  // The axes are in the survey's own coordinates and unit.
  const [unit, length] = map.unit;
  const onAxis = (k) => (values) => Float64Array.from(values, (v) => (v + map.origin[k]) / length);
  const [eastings, northings] = [onAxis(0), onAxis(1)];
  const placesOf = ({ x, y }) => ({ x: eastings(x), y: northings(y) });
  const pathsOf = (paths) => ({
    xs: paths.map(({ x }) => eastings(x)),
    ys: paths.map(({ y }) => northings(y)),
  });
  const pick = ({ x, y }, rows) => ({ x: rows.map((i) => x[i]), y: rows.map((i) => y[i]) });
  const nowhere = { x: [], y: [] };
  const indices = (values) => Array.from(values.keys());

  const width = Math.max(240, part(".view").clientWidth - 180);
  const height = Math.round(Math.min(640, Math.max(320, (width * map.size[1]) / map.size[0])));
  const spans = (x, y, scale) => [width, height].map((pixels, k) => ({
    start: ([x, y][k] + map.origin[k] - (scale * pixels) / 2) / length,
    end: ([x, y][k] + map.origin[k] + (scale * pixels) / 2) / length,
  }));
  const wholeScale = Math.max(map.size[0] / width, map.size[1] / height);
  const [xRange, yRange] = spans(0, 0, wholeScale).map((span) => new Bokeh.Range1d(span));
  const metresPerPixel = () => ((xRange.end - xRange.start) * length) / width;
  const look = (x, y, scale) => spans(x, y, scale).forEach((span, k) => [xRange, yRange][k].setv(span));
  const middle = () => [xRange, yRange].map(({ start, end }, k) => ((start + end) / 2) * length - map.origin[k]);

  const wheel = new Bokeh.WheelZoomTool({ zoom_on_axis: false });
  const plot = Bokeh.Plotting.figure({
    x_range: xRange, y_range: yRange, frame_width: width, frame_height: height,
    x_axis_label: `x, east (${unit})`, y_axis_label: `y, north (${unit})`,
    min_border_left: 84, min_border_right: 90, toolbar_location: null, lod_threshold: null,
    tools: ["pan", wheel],
  });
  plot.toolbar.active_scroll = wheel;
  for (const axis of [...plot.xaxes, ...plot.yaxes]) {
    axis.formatter = new Bokeh.BasicTickFormatter({ use_scientific: false });
    axis.axis_label_text_font_style = "normal";
  }
  const draw = (glyph, data, style) => {
    const columns = Object.fromEntries(Object.keys(data).map((field) => [field, { field }]));
    return plot[glyph]({ ...columns, source: new Bokeh.ColumnDataSource({ data }), ...style });
  };

  const inView = () => ({
    west: xRange.start * length - map.origin[0],
    south: yRange.start * length - map.origin[1],
    scale: metresPerPixel(),
  });
  const asImage = (pixels, dtype) => ({
    image: [Bokeh.require("core/util/ndarray").ndarray(pixels, { dtype, shape: [height, width] })],
    x: [xRange.start], y: [yRange.start],
    dw: [(width * metresPerPixel()) / length], dh: [(height * metresPerPixel()) / length],
  });

  // A field is painted anew for each view, pixel by pixel, so that turned bins stay exact.
  const colours = new Bokeh.LinearColorMapper({ palette: [INK], nan_color: "#00000000" });
  const bar = new Bokeh.ColorBar({ color_mapper: colours, width: 12, title_text_font_style: "normal" });
  plot.add_layout(bar, "right");
  const noImage = { image: [], x: [], y: [], dw: [], dh: [] }, noDots = { x: [], y: [], value: [] };
  const image = draw("image", noImage, { color_mapper: colours });
  const dots = draw("scatter", { x: [], y: [] }, {
    marker: "square", size: 22, line_color: null, fill_color: { field: "value", transform: colours },
  });
  let field = null;

  function paint() {
    dots.data_source.data = !field?.x ? noDots : {
      ...placesOf(field), value: indices(field.x).map((bin) => map.valueOf(field, bin)),
    };
    if (!field || field.x) {
      image.data_source.data = noImage;
      return;
    }
    const { west, south, scale } = inView(), pixels = new Float32Array(width * height);
    for (let row = 0, k = 0; row < height; row++) {
      for (let column = 0; column < width; column++) {
        const bin = map.binAt(field, west + (column + 0.5) * scale, south + (row + 0.5) * scale);
        pixels[k++] = map.valueOf(field, bin);
      }
    }
    image.data_source.data = asImage(pixels, "float32");
  }

  function colourBy(chosen) {
    field = chosen;
    bar.visible = Boolean(field);
    if (field) {
      const palette = map.palettes[field.isTerrain ? "terrain" : field.isCount ? "counts" : "lengths"];
      colours.setv({ palette, low: field.range[0], high: field.range[1] });
      bar.title = field.isTerrain ? "Elevation (m)" : field.unit;
    }
    paint();
  }

  // A dark line on a white one shows against any colour.
  const outline = (zones, style) => {
    const paths = pathsOf(zones.flatMap((zone) => zone.rings));
    return [
      draw("multi_line", paths, { line_color: "white", line_width: 3.5 }),
      draw("multi_line", paths, { line_color: INK, line_width: 1.3, ...style }),
    ];
  };
  const marks = []; // each with its size when there is room
  const mark = (places, marker, colour, size) => {
    const style = { marker, fill_color: colour, line_color: marker === "x" ? colour : "white" };
    marks.push([draw("scatter", placesOf(places), style), size]);
    return marks.at(-1)[0];
  };
  // Of very many stations only those in view are drawn, and as pixels if they still are too many.
  const crowds = [];
  const stations = (places, marker, colour, size) => {
    if (places.x.length <= map.mostSymbols) return [mark(places, marker, colour, size)];
    const [pixels, symbols] = [draw("image_rgba", noImage), mark(nowhere, marker, colour, size)];
    const rgba = [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16));
    crowds.push({ places, pixels, symbols, colour: new Uint32Array(Uint8Array.of(...rgba, 255).buffer)[0] });
    return [pixels, symbols];
  };

  function thin({ places, pixels, symbols, colour }) {
    const { west, south, scale } = inView(), seen = [], dots = new Uint32Array(width * height);
    for (let i = 0; i < places.x.length; i++) {
      const column = Math.floor((places.x[i] - west) / scale), row = Math.floor((places.y[i] - south) / scale);
      if (column < 0 || row < 0 || column >= width || row >= height) continue;
      seen.push(i);
      dots[row * width + column] = colour;
    }
    const isCrowded = seen.length > map.mostSymbols;
    pixels.data_source.data = isCrowded ? asImage(dots, "uint32") : noImage;
    symbols.data_source.data = placesOf(isCrowded ? nowhere : pick(places, seen));
  }

  const { sources, receivers, changes, room } = map, zones = map.outlines();
  const shots = indices(sources.x), planned = shots.length - sources.infill;
  const dropped = indices(changes.x).filter((i) => Number.isNaN(changes.toX[i]));
  const moved = indices(changes.x).filter((i) => !Number.isNaN(changes.toX[i]));
  const moves = moved.map((i) => ({ x: [changes.x[i], changes.toX[i]], y: [changes.y[i], changes.toY[i]] }));
  const layers = {
    receivers: [map.spreads.cables ? "Receivers at the first shot" : "Receivers", "▼", BLUE,
      stations(receivers, "inverted_triangle", BLUE, 9)],
    sources: ["Shots", "●", RED, stations(pick(sources, shots.slice(0, planned)), "circle", RED, 9)],
    infill: sources.infill && ["Infill shots", "●", GREEN,
      [mark(pick(sources, shots.slice(planned)), "circle", GREEN, 10)]],
    changes: changes.x.length && ["Moves and drops", "×", PURPLE, [
      draw("multi_line", pathsOf(moves), { line_color: PURPLE, line_width: 1.5 }),
      mark(pick(changes, moved), "circle", PURPLE, 6),
      mark(pick(changes, dropped), "x", PURPLE, 9),
    ]],
    targets: map.targets.x.length && ["Target", "◆", GREEN, [
      draw("scatter", placesOf(map.targets), { marker: "diamond", size: 16, fill_color: GREEN, line_color: "white" }),
    ]],
    obstacles: zones.some((zone) => !zone.isBoundary) && ["Obstacles", "○", INK,
      outline(zones.filter((zone) => !zone.isBoundary))],
  };
  for (const zone of zones.filter((each) => each.isBoundary)) {
    layers[zone.name] = [zone.name, "┅", INK, outline([zone], { line_dash: "dashed" })];
  }
  const isShown = (key) => layers[key] && layers[key][3][0].visible;

  const live = mark(nowhere, "inverted_triangle", CYAN, 14);
  live.glyph.line_color = INK;
  const cables = draw("multi_line", pathsOf([]), { line_color: CYAN, line_width: 2.5 });
  const ring = draw("scatter", nowhere, { size: 18, fill_color: null, line_color: INK, line_width: 2.5 });

  function choose(station) {
    const isShot = station?.role === "sources";
    const towed = isShot && map.spreads.cables ? map.cablesAt(station.index) : [];
    const heard = isShot && !map.spreads.cables ? map.liveReceivers(station.index) : [];
    ring.data_source.data = placesOf(station ? pick(map[station.role], [station.index]) : nowhere);
    live.data_source.data = placesOf(pick(receivers, heard));
    cables.data_source.data = pathsOf(towed);
    const [count, noun] = towed.length ? [towed.length, "cable"] : [heard.length, "live receiver"];
    const spread = `: ${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
    part(".status").textContent = station ? map.nameOf(station.role, station.index) + (isShot ? spread : "") : "";
  }

  // Symbols are as large as the room that each station has on the screen.
  function resize() {
    crowds.forEach(thin);
    const share = Math.min(1, Math.max(0.14, room / metresPerPixel() / 30));
    for (const [{ glyph }, size] of marks) {
      const isCross = glyph.marker.value === "x";
      glyph.setv({ size: size * share, line_width: isCross ? 1.5 : share > 0.55 ? 0.7 : 0 });
    }
  }

  let timer;
  for (const range of [xRange, yRange]) {
    range.change.connect(() => {
      clearTimeout(timer);
      timer = setTimeout(() => { resize(); paint(); }, 60);
    });
  }

  function addSwitch(list, type, text, isOn, onChange, symbol, colour) {
    const [label, input, key] = ["label", "input", "i"].map((tag) => document.createElement(tag));
    Object.assign(input, { type, name: type, checked: isOn, onchange: () => onChange(input.checked) });
    Object.assign(key, { textContent: symbol, ariaHidden: "true" }).style.color = colour;
    label.append(input, ...(symbol ? [key] : []), text);
    part(list).append(label);
  }
  for (const [name, symbol, colour, renderers] of Object.values(layers).filter(Boolean)) {
    const show = (visible) => renderers.forEach((renderer) => renderer.setv({ visible }));
    addSwitch(".layers", "checkbox", name, true, show, symbol, colour);
  }
  const first = map.fields[0] ?? null;
  for (const each of [...map.fields, null]) {
    addSwitch(".fields", "radio", each?.name ?? "None", each === first, () => colourBy(each));
  }
  part(".fields").hidden = !first;
  resize();
  colourBy(first);
  const view = await Bokeh.Plotting.show(plot, part(".plot"));

  /** The place under the pointer, or null beyond the frame. */
  function placeOf(event) {
    const canvas = view.canvas_view.el.getBoundingClientRect(), { bbox, x_scale, y_scale } = view.frame;
    const across = event.clientX - canvas.left, down = event.clientY - canvas.top;
    if (!bbox.contains(across, down)) return null;
    return [x_scale.invert(across), y_scale.invert(down)].map((at, k) => at * length - map.origin[k]);
  }

  /** The nearest symbol that is shown. Of two at one place, the shot. */
  function symbolAt(x, y, roles) {
    const reach = REACH * metresPerPixel();
    const found = roles.map((role) => ({ role, ...SurveyMap.nearest(map[role], x, y, reach) }));
    const layerOf = ({ role, index }) => (role === "sources" && index >= planned ? "infill" : role);
    return found.filter((each) => each.index >= 0 && isShown(layerOf(each)))
      .sort((one, other) => one.distance - other.distance)[0];
  }

  const tip = part(".tip");
  part(".plot").addEventListener("pointermove", (event) => {
    const place = event.buttons ? null : placeOf(event);
    const symbol = place && symbolAt(...place, ["sources", "receivers", "changes"]);
    const lines = !place ? [] : [
      ...(!symbol ? [] : symbol.role === "changes" ? map.changeInWords(symbol.index)
        : map.stationInWords(symbol.role, symbol.index)),
      ...(isShown("obstacles") ? map.obstaclesAt(...place).slice(0, 3) : []),
      ...map.valuesInWords(...place, 2 * REACH * metresPerPixel(), !symbol),
    ];
    part(".place").textContent = place ? map.placeInWords(...place).join("  ·  ") : "";
    tip.textContent = lines.join("\n");
    tip.hidden = !lines.length;
    const frame = part(".view").getBoundingClientRect();
    const beside = (at, size, most) => `${Math.max(0, at + 14 + size > most ? at - 14 - size : at + 14)}px`;
    tip.style.left = beside(event.clientX - frame.left, tip.offsetWidth, frame.width);
    tip.style.top = beside(event.clientY - frame.top, tip.offsetHeight, frame.height);
  }, true);
  part(".plot").addEventListener("pointerleave", () => { tip.hidden = true; });

  let pressed;
  part(".plot").addEventListener("pointerdown", (event) => { pressed = event; }, true);
  part(".plot").addEventListener("pointerup", (event) => {
    const place = pressed && placeOf(event);
    if (place && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 4) {
      choose(symbolAt(...place, ["sources"]));
    }
  }, true);

  part("input[type=search]").addEventListener("change", ({ target }) => {
    const station = map.find(target.value);
    choose(station);
    if (station) {
      const { x, y } = map[station.role];
      look(x[station.index], y[station.index], Math.min(metresPerPixel(), room / 30));
    } else if (target.value) {
      part(".status").textContent = `There is no such station. Try ${map.nameOf("sources", 0)}.`;
    }
  });
  part(".in").onclick = () => look(...middle(), metresPerPixel() / 2);
  part(".out").onclick = () => look(...middle(), metresPerPixel() * 2);
  part(".whole").onclick = () => look(0, 0, wholeScale);
  root.dataset.ready = "true";
})();
