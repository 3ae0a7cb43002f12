// Draws the charts of marks.py as SVG. Text from the data only ever becomes text nodes.

const WIDEST = 540, HEIGHT = 340;
const PIXELS = { least: 0.9, most: 1.5 }; // for each point of a diagram. One that would be smaller scrolls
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

function ticks([low, high]) {
  const rough = (high - low) / 7, power = 10 ** Math.floor(Math.log10(rough));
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

// Draws the axes, and returns the clipped area inside them with its two scales.
function drawAxes(svg, chart, fullWidth) {
  const left = chart.y_label ? 60 : 8, right = fullWidth - 12, top = 10, bottom = HEIGHT - 44;
  const xLimits = chart.x_limits ?? limits(chart.marks.flatMap((mark) => mark.x));
  const yLimits = chart.y_limits ?? limits(chart.marks.flatMap((mark) => mark.y));
  const x = scale(xLimits, left, right), y = scale(yLimits, bottom, top);
  svg.setAttribute("viewBox", `0 0 ${fullWidth} ${HEIGHT}`);
  for (const tick of ticks(xLimits)) {
    shape(svg, "path", { d: `M${x(tick)} ${top}V${bottom}`, stroke: "#eee" });
    shape(svg, "text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, tickText(tick));
  }
  for (const tick of chart.y_label ? ticks(yLimits) : []) {
    shape(svg, "path", { d: `M${left} ${y(tick)}H${right}`, stroke: "#eee" });
    shape(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, tickText(tick));
  }
  shape(svg, "path", { d: `M${left} ${chart.y_label ? top : bottom}V${bottom}H${right}`, stroke: "#666", fill: "none" });
  shape(svg, "text", { x: (left + right) / 2, y: HEIGHT - 8, "text-anchor": "middle" }, chart.x_label);
  const upright = `translate(12 ${(top + bottom) / 2}) rotate(-90)`;
  shape(svg, "text", { transform: upright, "text-anchor": "middle" }, chart.y_label);
  const width = right - left, height = bottom - top;
  return [shape(svg, "svg", { x: left, y: top, width, height, viewBox: `${left} ${top} ${width} ${height}` }), x, y];
}

// The same for a diagram, whose coordinates are its own.
function frameDiagram(svg, [width, height]) {
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  Object.assign(svg.style, { minWidth: `${PIXELS.least * width}px`, maxWidth: `${PIXELS.most * width}px` });
  svg.closest("figure").classList.toggle("large", PIXELS.least * width > WIDEST - 60);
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
  const figure = add(parent, "figure"), width = Math.min(WIDEST, Math.max(340, parent.clientWidth));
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
