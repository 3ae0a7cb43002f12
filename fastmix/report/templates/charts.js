// Draws the charts of marks.py as SVG. Text from the data only ever becomes text nodes.

// Sizes are in pixels.
const NARROWEST = 320, WIDEST = 540, WIDEST_FOREST = 680, HEIGHT = 340;
const LETTER = 6.8; // the width of one, roughly
const LEAST_PLOT = 220; // the width that the marks need between a forest plot's names and figures
const PIXELS = { least: 0.5, usual: 0.9, most: 1.5 }; // for each point of a diagram. One that would be smaller scrolls
const DASHES = { dashes: "5 3.5", dots: "1.5 2.5" };

function add(parent, tag, text) {
  const child = parent.appendChild(document.createElement(tag));
  if (text !== undefined) child.textContent = text;
  return child;
}

function shape(parent, tag, attributes, text) {
  const child = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  if (text !== undefined) child.textContent = text;
  return child;
}

function limits(values) {
  const low = Math.min(...values), high = Math.max(...values), margin = 0.04 * (high - low) || 1;
  return [low - margin, high + margin];
}

function ticks([low, high], most) {
  const rough = (high - low) / Math.max(most, 4), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step), count = Math.floor(high / step) - first + 1;
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(14)));
}

function tickText(value) {
  const plain = String(value), short = value.toExponential();
  return plain.length > 7 && short.length < plain.length ? short : plain;
}

function scale([low, high], from, to) {
  return (value) => from + ((value - low) / (high - low)) * (to - from);
}

// A chart's own ticks as [value, label, note], or else round numbers.
function ticksOf(own, range, most) {
  return own.length ? own : ticks(range, most).map((value) => [value, tickText(value), ""]);
}

function textWidth(words) {
  return LETTER * Math.max(0, ...words.map((word) => word.length));
}

// Draws the axes, and returns the clipped area inside them with its two scales.
function drawAxes(svg, chart, fullWidth) {
  const xLimits = chart.x_limits ?? limits([...chart.marks.flatMap((mark) => mark.x), ...chart.x_ticks.map(([x]) => x)]);
  const yLimits = chart.y_limits ?? limits([...chart.marks.flatMap((mark) => mark.y), ...chart.y_ticks.map(([y]) => y)]);
  const yTicks = chart.y_label ? ticksOf(chart.y_ticks, yLimits, 7) : chart.y_ticks;
  const hasRows = !chart.y_label && yTicks.length > 0;
  // The figures of a forest plot's rows stand on their right, or under their names where that leaves no room.
  const names = yTicks.map(([, label]) => label), notes = yTicks.map(([, , note]) => note);
  const notesBelow = fullWidth - textWidth(names) - textWidth(notes) < LEAST_PLOT;
  const left = (chart.y_label ? 30 : 10) + textWidth(notesBelow ? [...names, ...notes] : names);
  const right = fullWidth - 14 - (notesBelow ? 0 : textWidth(notes));
  const xTicks = ticksOf(chart.x_ticks, xLimits, Math.min(7, (right - left) / 45));
  const tickWidth = textWidth(xTicks.map(([, label]) => label));
  const slanted = chart.x_ticks.length * tickWidth > right - left;
  const top = 10, bottom = hasRows ? top + yTicks.length * (notesBelow ? 34 : 24) : HEIGHT - 44;
  const fullHeight = bottom + 44 + (slanted ? 0.6 * tickWidth : 0);
  const x = scale(xLimits, left, right), y = scale(yLimits, bottom, top);
  svg.setAttribute("viewBox", `0 0 ${fullWidth} ${fullHeight}`);
  for (const [value, label] of xTicks) {
    shape(svg, "path", { d: `M${x(value)} ${top}V${bottom}`, stroke: "#eee" });
    const transform = `translate(${x(value)} ${bottom + 16}) rotate(${slanted ? -40 : 0})`;
    shape(svg, "text", { transform, "text-anchor": slanted ? "end" : "middle" }, label);
  }
  for (const [value, label, note] of yTicks) {
    const level = y(value) + (note && notesBelow ? -3 : 4);
    shape(svg, "path", { d: `M${left} ${y(value)}H${right}`, stroke: "#eee" });
    shape(svg, "text", { x: left - 6, y: level, "text-anchor": "end" }, label);
    const place = notesBelow ? { x: left - 6, y: level + 14 } : { x: fullWidth, y: level };
    if (note) shape(svg, "text", { ...place, "text-anchor": "end", fill: "#555" }, note);
  }
  shape(svg, "path", { d: `M${left} ${chart.y_label ? top : bottom}V${bottom}H${right}`, stroke: "#666", fill: "none" });
  const labelWidth = textWidth([chart.x_label]), middle = Math.min((left + right) / 2, fullWidth - labelWidth / 2);
  const squeezed = labelWidth > fullWidth ? { x: fullWidth / 2, textLength: fullWidth, lengthAdjust: "spacingAndGlyphs" } : {};
  shape(svg, "text", { x: Math.max(middle, labelWidth / 2), y: fullHeight - 8, "text-anchor": "middle", ...squeezed }, chart.x_label);
  const upright = `translate(12 ${(top + bottom) / 2}) rotate(-90)`;
  shape(svg, "text", { transform: upright, "text-anchor": "middle" }, chart.y_label);
  const width = right - left, height = bottom - top;
  return [shape(svg, "svg", { x: left, y: top, width, height, viewBox: `${left} ${top} ${width} ${height}` }), x, y];
}

// The same for a diagram, whose coordinates are its own.
function frameDiagram(svg, [width, height]) {
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  Object.assign(svg.style, { minWidth: `${PIXELS.least * width}px`, maxWidth: `${PIXELS.most * width}px` });
  svg.closest("figure").classList.toggle("large", PIXELS.usual * width > WIDEST - 60);
  return [svg, (value) => value, (value) => value];
}

function drawMark(area, mark, x, y, fontSize) {
  const places = mark.x.map((value, i) => `${x(value)} ${y(mark.y[i])}`);
  const stroke = (d, width, more) =>
    shape(area, "path", { d, stroke: mark.colour, "stroke-width": width * mark.size, fill: "none", ...more });
  if (mark.kind === "points") {
    const opacity = mark.size === 1 ? 0.55 : 1;
    stroke(places.map((place) => `M${place}h0`).join(""), 5, { "stroke-linecap": "round", opacity });
  } else if (mark.kind === "text") {
    const size = fontSize * mark.size;
    const halo = { stroke: "#fff", "stroke-width": size / 2, "stroke-linejoin": "round", "paint-order": "stroke" };
    const anchor = { left: "start", center: "middle", right: "end" }[mark.align];
    const place = { x: x(mark.x[0]), y: y(mark.y[0]) + size / 3, "text-anchor": anchor };
    shape(area, "text", { ...place, ...halo, fill: mark.colour, "font-size": size }, mark.label);
  } else if (mark.kind === "shape") {
    stroke(`M${places.join("L")}Z`, 2, { fill: mark.fill });
  } else {
    stroke(`M${places.join("L")}`, mark.kind === "line" ? 2.2 : 1.3, { "stroke-dasharray": DASHES[mark.kind] ?? "none" });
  }
}

// A mark's x and y are positions in `arrays`.
function drawChart(parent, packed, arrays) {
  const chart = { ...packed, marks: packed.marks.map((mark) => ({ ...mark, x: arrays[mark.x], y: arrays[mark.y] })) };
  const room = parent.closest("section").clientWidth; // the parent has no width while its details are closed
  const width = Math.min(parent.matches(".forest") ? WIDEST_FOREST : WIDEST, Math.max(NARROWEST, room));
  const figure = add(parent, "figure");
  add(figure, "figcaption", chart.title);
  const holder = chart.size ? Object.assign(add(figure, "div"), { className: "scroll" }) : figure;
  const svg = shape(holder, "svg", { role: "img", "aria-label": chart.title });
  const [area, x, y] = chart.size ? frameDiagram(svg, chart.size) : drawAxes(svg, chart, width);
  const legend = Object.assign(add(figure, "div"), { className: "legend" });
  for (const mark of chart.marks) {
    drawMark(area, mark, x, y, chart.size ? 10 : width < WIDEST ? 12 : 14);
    if (mark.label && mark.kind !== "text") {
      const entry = add(legend, "span");
      add(entry, "b", mark.kind === "dashes" ? "- -" : "●").style.color = mark.colour;
      entry.append(mark.label);
    }
  }
}
