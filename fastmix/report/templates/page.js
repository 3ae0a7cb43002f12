// The lists, which show one page of rows at a time, and the details of the chosen row.

const PAGE_ROWS = 15;
const HEADINGS = { dataset: "data set", n_classes: "classes", n_rows: "rows", correct: "right graph" };
const data = JSON.parse(document.getElementById("data").textContent);
let chosen = 0;

function cellText(name, value) {
  if (value === null) return "";
  if (name === "probability") return value > 0.999 ? ">0.999" : value < 0.001 ? "<0.001" : value.toFixed(3);
  if (name === "correct") return value ? "right" : "wrong";
  return Array.isArray(value) ? value.join(", ") : String(value);
}

// A word of the filter matches any part of a row, except that "decided" does not match "undecided".
function matches(text, word) {
  return text.includes(word === "decided" ? "\tdecided\t" : word);
}

function showList(section, columns, choose) {
  const names = Object.keys(columns).filter((name) => columns[name].some((value) => cellText(name, value)));
  const [input, head, body, previous, next, place] = ["input", "thead", "tbody", ".previous", ".next", ".place"].map(
    (selector) => section.querySelector(selector),
  );
  const all = [...columns.dataset.keys()];
  const collator = new Intl.Collator(undefined, { numeric: true });
  let rows = all, start = 0, texts;

  function draw() {
    body.replaceChildren();
    for (const i of rows.slice(start, start + PAGE_ROWS)) {
      const row = add(body, "tr");
      for (const name of names) {
        const cell = add(row, "td", cellText(name, columns[name][i]));
        cell.title = cell.textContent;
        cell.dataset.heading = HEADINGS[name] ?? name;
        if (name === "graph") cell.textContent = cell.textContent.replaceAll("->", "\u00a0→\u00a0");
      }
      if (!choose) continue;
      row.classList.toggle("chosen", i === chosen);
      row.tabIndex = 0;
      row.onclick = () => {
        for (const other of body.rows) other.classList.toggle("chosen", other === row);
        choose(i);
      };
      row.onkeydown = (event) => { if (event.key === "Enter") row.click(); };
    }
    const end = Math.min(start + PAGE_ROWS, rows.length);
    place.textContent = rows.length ? `${start + 1} to ${end} of ${rows.length.toLocaleString("en")}` : "No row matches.";
    previous.disabled = start === 0;
    next.disabled = end === rows.length;
  }

  function filter() {
    const words = input.value.toLowerCase().split(/\s+/).filter(Boolean);
    texts ??= columns.dataset.map((_, i) => names.map((name) => cellText(name, columns[name][i])).join("\t").toLowerCase());
    rows = all.filter((i) => words.every((word) => matches(texts[i], word)));
    start = 0;
    draw();
  }

  const headings = add(head, "tr");
  for (const name of names) {
    const heading = add(headings, "th"), values = columns[name];
    add(heading, "button", HEADINGS[name] ?? name).onclick = () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      for (const other of headings.cells) other.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      const numeric = values.some((value) => typeof value === "number");
      all.sort((i, j) => sign * (numeric ? values[i] - values[j] : collator.compare(values[i], values[j])));
      filter();
    };
  }
  input.oninput = filter;
  previous.onclick = () => { start -= PAGE_ROWS; draw(); };
  next.onclick = () => { start += PAGE_ROWS; draw(); };
  section.querySelector(".controls").hidden = all.length <= 1;
  draw();
}

async function unpack(i) {
  const block = document.getElementsByClassName("block")[Math.floor(i / data.blockSize)];
  if (!block) return undefined;
  const bytes = Uint8Array.from(atob(block.textContent), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return (await new Response(stream).json())[i % data.blockSize];
}

function showCharts(parent, charts, arrays) {
  parent.replaceChildren();
  for (const chart of charts.filter(Boolean)) drawChart(parent, chart, arrays);
}

// Fills a section's drop-down list with the names of the options, and shows the one that is picked.
function offer(section, options, show) {
  const picker = section.querySelector("select");
  picker.replaceChildren();
  for (const option of options) add(picker, "option", option.name);
  picker.closest("p").hidden = options.length <= 1;
  picker.onchange = () => show(options[picker.selectedIndex]);
  picker.onchange();
}

async function showDetails(i) {
  chosen = i;
  const details = await unpack(i);
  if (chosen !== i) return;
  const section = document.getElementById("details"), part = (selector) => section.querySelector(selector);
  part("h2").textContent = [data.selections.dataset[i], data.selections.settings[i]].filter(Boolean).join(", ");
  part(".result").hidden = !details;
  if (!details) {
    part(".answer").textContent = "This page has no plots for this data set. Run fastmix report with --match.";
    return;
  }
  // blocks.py has escaped every word in this HTML.
  for (const name of ["answer", "findings", "effects", "advice", "detail"]) part(`.${name}`).innerHTML = details[name];
  offer(section, details.pairs, (pair) => {
    showCharts(part(".overview"), [details.regimes, pair.classes, details.graph], details.arrays);
    showCharts(part(".forest"), [pair.effect], details.arrays);
    showCharts(part(".checks"), [details.evidence, pair.residuals], details.arrays);
  });
}

if (data.forests.effects.length) {
  const section = document.getElementById("forests"), { effects, arrays } = data.forests;
  offer(section, effects, (effect) => showCharts(section.querySelector(".forest"), [effect.chart], arrays));
}
if (data.selections.dataset.length) {
  showList(document.getElementById("selections"), data.selections, showDetails);
  showDetails(0);
}
if (data.failures.dataset.length) showList(document.getElementById("failures"), data.failures);
