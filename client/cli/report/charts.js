// Elements and SVG charts. Text reaches the page only as text nodes, so no name is read as markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

const count = (number) => number.toLocaleString('en-US');
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;
const decimal = (number) => number?.toFixed(number > 0 && number < 0.001 ? 6 : 4) ?? '–';
const compact = new Intl.NumberFormat('en-US', {notation: 'compact', maximumSignificantDigits: 3});

// Round numbers that cover the range from `low` to `high`, in about `most` steps or fewer.
function ticks(low, high, most = 5) {
  const rough = (high - low || high || 1) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough * (1 - 1e-9));
  const first = Math.floor(low / step);
  const last = Math.max(Math.ceil(high / step - 1e-9), first + 1);
  return Array.from({length: last - first + 1}, (_, i) => (first + i) * step);
}

// An empty chart with its axes, and the functions that place a value on it.
function axes({width, height, xTicks, yTicks, xLabel, yLabel, xText = compact.format}) {
  const [left, right, top, bottom] = [50, width - 18, 8, height - 34];
  const scale = (values, from, to) => (value) => {
    const share = (value - values[0]) / (values.at(-1) - values[0]);
    return (from + Math.min(1, Math.max(0, share)) * (to - from)).toFixed(1);
  };
  const x = scale(xTicks, left, right);
  const y = scale(yTicks, bottom, top);
  const label = (text, attributes) => svg('text', {'text-anchor': 'middle', ...attributes}, text);
  const chart = svg(
    'svg', {viewBox: `0 0 ${width} ${height}`, role: 'img', 'aria-label': `${yLabel} by ${xLabel}`},
    ...xTicks.map((tick) => label(xText(tick), {x: x(tick), y: bottom + 15})),
    ...yTicks.flatMap((tick) => [
      svg('line', {class: 'grid', x1: left, x2: right, y1: y(tick), y2: y(tick)}),
      label(compact.format(tick), {x: left - 6, y: y(tick), dy: 4, 'text-anchor': 'end'}),
    ]),
    label(xLabel, {x: (left + right) / 2, y: height - 3}),
    label(yLabel, {transform: `translate(10 ${(top + bottom) / 2}) rotate(-90)`}));
  return {chart, x, y};
}

function curve(points, x, y, color) {
  const path = points.map((point) => `${x(point.x)},${y(point.y)}`).join(' ');
  return svg('polyline', {class: `curve ${color}`, points: path});
}

// Observed against predicted, up to `top`, with the diagonal of perfect calibration.
function square(top) {
  const marks = ticks(0, top);
  const plot = axes(
    {width: 250, height: 228, xTicks: marks, yTicks: marks, xLabel: 'predicted', yLabel: 'observed'});
  const end = marks.at(-1);
  plot.chart.append(svg(
    'line', {class: 'diagonal', x1: plot.x(0), y1: plot.y(0), x2: plot.x(end), y2: plot.y(end)}));
  return plot;
}

function dot(point, x, y, attributes, subject) {
  const hint = `${subject}: predicted ${decimal(point.x)}, observed ${decimal(point.y)}`;
  return svg('circle', {cx: x(point.x), cy: y(point.y), ...attributes}, svg('title', {}, hint));
}

// Each bin has x, y, a share of the outcomes, and an interval from low to high.
function reliabilityChart(bins, top, color) {
  const {chart, x, y} = square(top);
  chart.append(curve(bins, x, y, color), ...bins.flatMap((bin) => [
    svg('line', {class: `interval ${color}`, x1: x(bin.x), x2: x(bin.x), y1: y(bin.low), y2: y(bin.high)}),
    dot(bin, x, y, {class: color, r: 2.8}, `${(100 * bin.share).toFixed(1)}% of outcomes`),
  ]));
  return chart;
}

// Each point has x, y, a name, a share of the outcomes, and whether it is a real miss.
function groupsChart(points, top) {
  const {chart, x, y} = square(top);
  chart.append(...[...points].sort((a, b) => a.miss - b.miss).map((point) => dot(
    point, x, y,
    {class: `group ${point.miss ? 'bad' : 'quiet'}`, r: (1.6 + 5 * Math.sqrt(point.share)).toFixed(1)},
    point.name)));
  return chart;
}

function shortTime(seconds) {
  const [size, unit] = [[86400, 'd'], [3600, 'h'], [60, 'm']].find(([least]) => seconds >= least) ?? [1, 's'];
  return Number((seconds / size).toPrecision(3)) + unit;
}

// The share of each of `kinds` that fell in each bucket of waits, from the first used to the last.
function waitsChart(buckets, kinds) {
  const used = buckets.map((bucket) => kinds.some((kind) => bucket[kind] > 0));
  const [first, end] = [used.indexOf(true), used.lastIndexOf(true) + 1];
  const bound = (i) => i === 0 ? '0' : i === buckets.length ? 'more' : shortTime(buckets[i - 1].max_seconds);
  const bars = kinds.flatMap((kind, side) => {
    const total = buckets.reduce((sum, bucket) => sum + bucket[kind], 0);
    return buckets.map((bucket, i) => ({kind, side, i, percent: 100 * bucket[kind] / total}));
  }).filter((bar) => bar.percent > 0);
  const labelEvery = Math.ceil((end - first) / 10);
  const {chart, x, y} = axes({
    width: 540, height: 190, xLabel: 'wait', yLabel: '% of its kind',
    xTicks: Array.from({length: end - first + 1}, (_, i) => first + i),
    xText: (i) => (i - first) % labelEvery === 0 ? bound(i) : '',
    yTicks: ticks(0, Math.max(...bars.map((bar) => bar.percent))),
  });
  const width = (x(first + 1) - x(first)) * 0.8 / kinds.length;
  chart.append(...bars.map(({kind, side, i, percent}) => svg(
    'rect', {class: kind, x: Number(x(i + 0.1)) + side * width, y: y(percent), width, height: y(0) - y(percent)},
    svg('title', {}, `${percent.toFixed(1)}% of ${kind}: ${bound(i)} to ${bound(i + 1)}`))));
  return chart;
}

// `series` maps a colour to its points.
function historyChart(series, yLabel, fromZero) {
  const points = Object.values(series).flat();
  const values = points.map((point) => point.y);
  const {chart, x, y} = axes({
    width: 540, height: 190, xLabel: 'outcomes', yLabel,
    xTicks: ticks(0, Math.max(10, ...points.map((point) => point.x)), 10),
    yTicks: ticks(fromZero ? 0 : Math.min(...values), Math.max(...values)),
  });
  for (const [color, line] of Object.entries(series)) {
    chart.append(line.length === 1 ?
      svg('circle', {class: color, cx: x(line[0].x), cy: y(line[0].y), r: 3}) :
      curve(line, x, y, color));
  }
  return chart;
}
