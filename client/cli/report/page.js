// Fills the page from the report in its data element.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId('data').textContent);
const report = data.report;

const ROWS_AT_A_TIME = 25;
const BINS = 16;
const DOTS = 600;
const SOURCES = {score: 'your score', calibrated: 'calibrated'};

const view = {window: data.window, column: 7, descending: true, rows: ROWS_AT_A_TIME};

const figures = () => report[view.window];
const mature = () => view.window.startsWith('mature');
// Of the stream or of a group.
const outcomes = (of) => mature() ? of.mature_outcome_count : of.outcome_count;
const sources = () => Object.keys(SOURCES).filter((source) => figures()[source]?.weight > 0);
// Events with no score are harder to predict, and count on one side only.
const scoredShare = () => (figures().score?.weight ?? 0) / figures().calibrated.weight;
const comparable = () => scoredShare() >= 0.999;
const judged = (source) => figures()[source].max_sigmas !== undefined;
const card = (title, ...children) => html('div', {class: 'card'}, html('h3', {}, ...title), ...children);

// How a figure moved from the score to the calibrated probability, in words.
function change(name) {
  const [before, after] = [figures().score?.[name], figures().calibrated[name]];
  const percent = before > 0 ? 100 * (after / before - 1) : 0;
  const size = Math.abs(percent);
  if (size < 0.5) return {words: 'about the same', color: 'muted'};
  const words = `${size.toFixed(size < 10 ? 1 : 0)}% ${percent < 0 ? 'lower' : 'higher'}`;
  return {words, color: percent < 0 ? 'good' : 'bad'};
}

// What the verdict rests on.
function basis() {
  const [all, ripe] = [report.outcome_count, report.mature_outcome_count];
  if (!report.waits || ripe >= all) return data.remarks;
  return [mature() ?
    `The figures are for the ${count(ripe)} of ${counted(all, 'outcome')} whose events are mature: ` +
      'old enough for early and late outcomes to be in alike.' :
    `Only ${count(ripe)} of these ${counted(all, 'outcome')} are mature, and the rest lean toward ` +
      'the kind that comes sooner.', ...data.remarks];
}

function verdict() {
  if (data.none_mature) return [['Too early to say.', ''], ' No event is mature yet.'];
  const {answer, reason, tone} = data.conclusions[view.window];
  return [[answer, tone], ` ${reason}`];
}

function remaining() {
  const wrong = data.wrong[view.window].calibrated;
  if (data.none_mature) return verdict();
  if (!judged('calibrated')) return [['Too early to say.', ''], ' No group has enough outcomes.'];
  if (wrong === 0) return [['Nowhere that these outcomes can show.', 'good'], ' No group is off by more than noise explains.'];
  return [[`On ${count(wrong)} of ${counted(report.group_count, 'group')}.`, 'bad'],
    ' The others are within noise, or have too few outcomes to tell.'];
}

function showSentence(id, [[answer, color], rest = '']) {
  byId(id).replaceChildren(html('strong', {class: color}, answer), rest);
}

function showFigures() {
  const pair = (text) => html('p', {class: 'figure'}, ...sources().flatMap((source, i) =>
    [i > 0 ? ' → ' : '', html('span', {class: source, title: SOURCES[source]}, text(source))]));
  const measure = (title, name, meaning) => {
    const {words, color} = change(name);
    return card([title], pair((source) => decimal(figures()[source][name])), html('p', {class: 'muted'},
      ...(comparable() ? [html('strong', {class: color}, words), ' · '] : []), meaning));
  };
  byId('figures').replaceChildren(
    measure('Multicalibration error', 'multicalibration_error', 'worst group'),
    card(['Groups beyond noise'], pair((source) => count(data.wrong[view.window][source])),
      html('p', {class: 'muted'}, `of ${counted(report.group_count, 'group')}`)),
    measure('Log loss', 'log_loss', 'accuracy'),
    measure('Brier score', 'brier_score', 'squared error'),
    card(['AUC'], pair((source) => decimal(figures()[source].auc)),
      html('p', {class: 'muted'}, 'ranking; higher is better')));
}

// Neighbouring grid points, joined until a bin is heavy or wide enough to be read.
function bins(source) {
  const {reliability, weight} = figures()[source];
  const everyone = report.groups.find((group) => group.kind === 'KIND_EVERYONE');
  const spread = reliability.reduce((sum, p) => sum + p.weight * p.probability * (1 - p.probability), 0);
  // Weights and decay make a unit of weight worth more or less than one outcome.
  const outcomesPerWeight = spread / everyone?.[view.window]?.[source]?.variance || 1;
  const sums = [];
  for (const point of reliability) {
    let sum = sums.at(-1);
    const wide = sum && point.probability - sum.from > 1.5 / BINS && sum.weight * outcomesPerWeight >= 100;
    if (!sum || wide || sum.weight >= weight / BINS) {
      sums.push(sum = {from: point.probability, weight: 0, x: 0, y: 0});
    }
    sum.weight += point.weight;
    sum.x += point.weight * point.probability;
    sum.y += point.weight * point.mean_outcome;
  }
  // A last bin with a handful of outcomes would be all noise.
  if (sums.length > 1 && sums.at(-1).weight * outcomesPerWeight < 20) {
    const last = sums.pop();
    for (const name of ['weight', 'x', 'y']) sums.at(-1)[name] += last[name];
  }
  return sums.filter((sum) => sum.weight > 0).map((sum) => {
    // Wilson's interval, which stays honest where every outcome is the same.
    const y = Math.min(1, sum.y / sum.weight);
    const k = 1.96 ** 2 / (sum.weight * outcomesPerWeight);
    const [middle, half] = [y + k / 2, Math.sqrt(k * y * (1 - y) + k * k / 4)];
    return {x: sum.x / sum.weight, y, share: sum.weight / weight,
      low: (middle - half) / (1 + k), high: (middle + half) / (1 + k)};
  });
}

// The largest groups that have enough outcomes to be judged.
function dots(source) {
  return report.groups
    .filter((group) => group[view.window]?.[source] && group.kind !== 'KIND_CLASS_MEMBER' &&
      (group[view.window].verdict !== 'VERDICT_TOO_FEW' || group[view.window][source].significant))
    .sort((a, b) => outcomes(b) - outcomes(a))
    .slice(0, DOTS)
    .map(({name, [view.window]: {[source]: own}}) => ({
      name, x: own.mean_prediction, y: own.mean_outcome, miss: own.significant,
      share: Math.min(1, own.weight / figures()[source].weight),
    }));
}

function showDiagrams() {
  // Before and after share a scale, so that they can be compared by eye.
  const diagrams = (title, pointsOf, chart) => {
    const points = sources().map(pointsOf);
    const top = Math.max(0, ...points.flat().flatMap((point) => [point.x, point.y]));
    return sources().map((source, i) =>
      card([`${title}: `, html('span', {class: source}, SOURCES[source])], chart(points[i], top, source)));
  };
  byId('diagrams').replaceChildren(
    ...diagrams('Reliability', bins, reliabilityChart),
    ...diagrams('Groups', dots, groupsChart));
}

function showHistory() {
  const history = mature() ? report.mature_history : report.history;
  const chart = (title, name, yLabel, fromZero) => {
    const line = (field) => history.filter((period) => Number.isFinite(period[field]))
      .map((period) => ({x: period.end_outcome_count, y: period[field]}));
    const legend = html('span', {class: 'legend'},
      ...sources().map((source) => html('span', {class: source}, `━ ${SOURCES[source]}`)));
    return card([title, legend],
      historyChart({score: line(`score_${name}`), calibrated: line(name)}, yLabel, fromZero));
  };
  byId('history').hidden = history.length === 0;
  if (history.length === 0) return;
  byId('history').replaceChildren(
    chart('Multicalibration error over time', 'multicalibration_error', 'recent error', true),
    chart('Log loss over time', 'log_loss', 'log loss', false));
}

function showWaits() {
  const buckets = report.waits.buckets;
  const kinds = ['ones', 'zeros'].filter((kind) => buckets.some((bucket) => bucket[kind] > 0));
  const legend = html('span', {class: 'legend'}, ...kinds.map((kind) => html('span', {class: kind}, `■ ${kind}`)));
  if (kinds.length > 0) byId('waits').append(card(['Waits', legend], waitsChart(buckets, kinds)));
  byId('waits').append(card(['Waiting and learning'], ...data.waits.map((fact) => html('p', {}, fact))));
  byId('waiting').hidden = false;
}

// By verdict: its place in the table, and its color.
const VERDICTS = {
  VERDICT_WORSE: [3, 'bad'], VERDICT_OFF: [3, 'bad'], VERDICT_BETTER_STILL_OFF: [3, 'score'],
  VERDICT_CORRECTED: [2, 'good'], VERDICT_WITHIN_NOISE: [1, 'muted'],
};
const styleOf = (row) => VERDICTS[row.verdict] ?? [0, 'muted'];

// The figure that a verdict rests on. An older server sends only plain sigmas.
const sigmasOf = (own) => data.net ? own?.net_sigmas : own?.sigmas;
const sigmas = (own) => html('span', {class: own?.significant ? 'bad' : ''}, sigmasOf(own)?.toFixed(1) ?? '–');
const SIGMAS = data.net ? 'Net sigmas' : 'Sigmas';

const COLUMNS = [
  {title: 'Group', key: (row) => row.group.name, cell: (row) => row.group.name},
  {title: 'Outcomes', key: (row) => outcomes(row.group), format: count},
  {title: 'Observed', key: (row) => row.after?.mean_outcome},
  {title: 'Score', key: (row) => row.before?.mean_prediction},
  {title: 'Calibrated', key: (row) => row.after?.mean_prediction},
  {title: `${SIGMAS} before`, key: (row) => sigmasOf(row.before), cell: (row) => sigmas(row.before)},
  {title: `${SIGMAS} after`, key: (row) => sigmasOf(row.after), cell: (row) => sigmas(row.after)},
  {
    title: 'Verdict',
    // Real misses by what is left, and the others by what was corrected.
    key: (row) => 1e9 * styleOf(row)[0] +
      (sigmasOf(row.after?.significant ? row.after : row.before ?? row.after) ?? 0),
    cell: (row) => html('span', {class: `badge ${styleOf(row)[1]}`}, data.verdicts[row.verdict] ?? '–'),
  },
  {title: 'Detectable', key: (row) => row.after?.detectable_error},
];

function showGroups() {
  const wanted = byId('search').value.trim().toLowerCase();
  const {key} = COLUMNS[view.column];
  const order = (a, b) => typeof a === 'string' ? a.localeCompare(b, 'en', {numeric: true}) : a - b;
  const rows = report.groups
    .map((group) => {
      const {score: before, calibrated: after, verdict} = group[view.window];
      return {group, before, after, verdict};
    })
    .filter((row) => row.group.name.toLowerCase().includes(wanted))
    .filter((row) => row.after?.significant || !byId('misses').checked)
    .sort((a, b) => (view.descending ? -1 : 1) * order(key(a) ?? -1, key(b) ?? -1));
  const shown = rows.slice(0, view.rows);
  const table = byId('groups');
  table.tBodies[0].replaceChildren(...shown.map((row) => html('tr', {}, ...COLUMNS.map((column) =>
    html('td', {}, column.cell?.(row) ?? (column.format ?? decimal)(column.key(row)))))));
  table.querySelectorAll('th').forEach((heading, i) => heading.setAttribute(
    'aria-sort', i !== view.column ? 'none' : view.descending ? 'descending' : 'ascending'));
  byId('more').hidden = shown.length === rows.length;
  byId('shown').textContent = `${count(shown.length)} of ${counted(rows.length, 'group')}` +
    (report.groups.length < report.group_count ?
      `; this page holds the worst ${count(report.groups.length)} of ${count(report.group_count)}` : '');
}

function showClasses() {
  const table = byId('classes');
  const row = (tag, cells) => html('tr', {}, ...cells.map((cell) => html(tag, {}, cell)));
  const span = view.window.endsWith('recent') ? 'recent' : 'lifetime';
  table.parentNode.hidden = report.classes.length === 0;
  table.tHead.replaceChildren(row('th', ['Error over class', 'Score', 'Calibrated', mature() ? '(mature or not)' : '']));
  table.tBodies[0].replaceChildren(...report.classes.map((entry) => row('td', [
    entry.name, decimal(entry[`score_${span}_error`]), decimal(entry[`${span}_error`]),
    entry.exact ? 'exact' : 'upper bound',
  ])));
}

function show() {
  for (const button of byId('windows').children) {
    button.hidden = !(button.value in data.wrong);
    button.setAttribute('aria-pressed', button.value === view.window);
  }
  showSentence('verdict', verdict());
  byId('basis').textContent = basis().join(' ');
  showSentence('remaining', remaining());
  const {threshold, blind_spots: blindSpots} = data.conclusions[view.window];
  byId('blind').textContent = blindSpots.join(' ');
  byId('noise').textContent = `Observed, Score and Calibrated are means. ${threshold} Detectable is ` +
    'the smallest gap between Observed and Calibrated that would have been beyond noise.';
  showFigures();
  showDiagrams();
  showHistory();
  showGroups();
  showClasses();
}

function listen() {
  const on = (node, event, act) => node.addEventListener(event, () => {
    act();
    showGroups();
  });
  byId('groups').tHead.append(html('tr', {}, ...COLUMNS.map(({title}, i) => {
    const button = html('button', {type: 'button'}, title);
    on(button, 'click', () => {
      view.descending = i === view.column ? !view.descending : i > 0;
      view.column = i;
    });
    return html('th', {scope: 'col'}, button);
  })));
  for (const id of ['search', 'misses']) on(byId(id), 'input', () => view.rows = ROWS_AT_A_TIME);
  on(byId('more'), 'click', () => view.rows *= 4);
  for (const button of byId('windows').children) {
    button.addEventListener('click', () => {
      view.window = button.value;
      show();
    });
  }
}

byId('warnings').append(...data.warnings.map((warning) => html('li', {}, warning)));
byId('guard').textContent = data.guard.join(' ');
byId('trees').textContent = data.trees.join(' ');
byId('counts').textContent = [
  `${counted(report.events.predicted, 'event')} predicted`,
  report.outcome_count > 0 ? counted(report.outcome_count, 'outcome') :
    'no outcome learned yet, so there are no errors to show',
  ...['awaited', 'held', 'shadowed', 'corrected', 'defaulted', 'expired', 'discarded']
    .filter((fate) => report.events[fate] > 0).map((fate) => `${count(report.events[fate])} ${fate}`),
].join(' · ');
if (data.waits.length > 0) showWaits();
if (report.outcome_count > 0) {
  byId('windows').hidden = document.querySelector('main').hidden = false;
  listen();
  show();
}
