// Draws the charts of charts.py as SVG. Text from the data only ever becomes text nodes.

const WIDTH = 540, HEIGHT = 340;
const FRAME = { left: 68, right: WIDTH - 12, top: 10, bottom: HEIGHT - 44 };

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
function drawAxes(svg, chart) {
  const { left, right, top, bottom } = FRAME;
  const xLimits = limits(chart.marks.flatMap((mark) => mark.x).concat(chart.x_ticks));
  const yLimits = chart.y_limits ?? limits(chart.marks.flatMap((mark) => mark.y));
  const x = scale(xLimits, left, right), y = scale(yLimits, bottom, top);
  for (const tick of chart.x_ticks.length ? chart.x_ticks : ticks(xLimits)) {
    shape(svg, "path", { d: `M${x(tick)} ${top}V${bottom}`, stroke: "#eee" });
    shape(svg, "text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, tickText(tick));
  }
  for (const tick of ticks(yLimits)) {
    shape(svg, "path", { d: `M${left} ${y(tick)}H${right}`, stroke: "#eee" });
    shape(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, tickText(tick));
  }
  shape(svg, "path", { d: `M${left} ${top}V${bottom}H${right}`, stroke: "#666", fill: "none" });
  shape(svg, "text", { x: (left + right) / 2, y: HEIGHT - 8, "text-anchor": "middle" }, chart.x_label);
  const upright = `translate(12 ${(top + bottom) / 2}) rotate(-90)`;
  shape(svg, "text", { transform: upright, "text-anchor": "middle" }, chart.y_label);
  const width = right - left, height = bottom - top;
  return [shape(svg, "svg", { x: left, y: top, width, height, viewBox: `${left} ${top} ${width} ${height}` }), x, y];
}

function drawMark(area, mark, x, y) {
  const places = mark.x.map((value, i) => `${x(value)} ${y(mark.y[i])}`);
  const stroke = (d, width, more) =>
    shape(area, "path", { d, stroke: mark.colour, "stroke-width": width * mark.size, fill: "none", ...more });
  const dots = (opacity) =>
    stroke(places.map((place) => `M${place}h0`).join(""), 5, { "stroke-linecap": "round", opacity });
  if (mark.kind === "points") {
    dots(mark.size === 1 ? 0.55 : 1);
  } else if (mark.kind === "text") {
    const halo = { stroke: "#fff", "stroke-width": 10, "stroke-linejoin": "round", "paint-order": "stroke" };
    const anchor = { left: "start", center: "middle", right: "end" }[mark.align];
    const place = { x: x(mark.x[0]), y: y(mark.y[0]) + 4, "text-anchor": anchor };
    shape(area, "text", { ...place, ...halo, fill: mark.colour, "font-size": 13 * mark.size }, mark.label);
  } else {
    const dashed = mark.kind === "dashes";
    stroke(`M${places.join("L")}`, dashed || mark.errors ? 1.4 : 2.4, dashed ? { "stroke-dasharray": "6 4" } : {});
  }
  if (mark.errors) {
    dots(1);
    const bar = (error, i) => `M${x(mark.x[i]) - 3} ${y(mark.y[i] - error)}h6h-3V${y(mark.y[i] + error)}h-3h6`;
    stroke(mark.errors.map(bar).join(""), 1);
  }
}

function drawChart(parent, chart) {
  const figure = add(parent, "figure");
  add(figure, "figcaption", chart.title);
  const svg = shape(figure, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": chart.title });
  const unit = HEIGHT / 2.7;
  const [area, x, y] = chart.x_label
    ? drawAxes(svg, chart)
    : [svg, (value) => WIDTH / 2 + unit * value, (value) => HEIGHT / 2 - unit * value];
  const legend = add(figure, "div");
  legend.className = "legend";
  for (const mark of chart.marks) {
    drawMark(area, mark, x, y);
    if (mark.label && mark.kind !== "text") {
      const entry = add(legend, "span");
      add(entry, "b", mark.kind === "dashes" ? "- -" : "●").style.color = mark.colour;
      entry.append(mark.label);
    }
  }
}
