import * as echarts from 'echarts';
import { figure } from '../lib/figures.js';
import { cpuPerGb, groupsOf } from './tables.js';

/** From Okabe and Ito's palette, which the colour-blind can tell apart. */
const COLOURS = { karnet: '#0072b2', 'karnet-1472': '#56b4e9', udx: '#e69f00', 'node:net': '#8c959f' };
const NAMES = { 'karnet-1472': 'karnet, 1,472-byte datagrams' };
const INK = { color: '#1f2328', fontFamily: 'Helvetica, Arial, sans-serif', fontSize: 13 };
const FAINT = { ...INK, color: '#59636e', fontSize: 12 };

const WIDTH = 880;
const MARGIN = 20;
const COLUMN = WIDTH / 2;
const LABEL_WIDTH = 200;
const VALUE_WIDTH = 50;
const HEADING_HEIGHT = 46;
const LEGEND_HEIGHT = 44;
const BAR_WIDTH = 15;
const ROW_HEIGHT = { pair: 46, single: 24 };

/** A row for each case, with a bar for each subject. */
function byCase(title, note, cases, valueFor) {
  const subjects = cases[0]?.heats.map(({ subject }) => subject) ?? [];
  return {
    title,
    note,
    height: cases.length * ROW_HEIGHT.pair,
    labels: cases.map(({ name, path }) => `{name|${name}}\n{path|${path}}`),
    series: subjects.map((subject, index) => ({
      name: subject,
      color: COLOURS[subject],
      data: cases.map(({ heats, link }) => valueFor(heats[index], link)),
    })),
  };
}

/** A row for each subject of one case. */
function bySubject(title, note, [only], valueFor) {
  const heats = only?.heats ?? [];
  const data = heats.map((heat) => ({ value: valueFor(heat), itemStyle: { color: COLOURS[heat.subject] } }));
  const labels = heats.map(({ subject }) => NAMES[subject] ?? subject);
  return { title, note, height: heats.length * ROW_HEIGHT.single, labels, series: [{ data }] };
}

/** The links' rates differ tenfold, so a bar's length is a share, and its label the rate. */
function shareOfLink({ mbit }, { rate }) {
  return { value: (mbit * 1e6) / rate, label: { formatter: figure(mbit) } };
}

function columnsOf(result) {
  const { bulk, thin, loopbackBulk } = groupsOf(result);
  return [
    [
      { ...byCase('Bulk transfer', "Mbit/s delivered; a full bar is the link's rate", bulk, shareOfLink), full: 1 },
      bySubject('Loopback', 'Gbit/s delivered; more is better', loopbackBulk, (heat) => heat.mbit / 1000),
    ],
    [
      byCase('Small messages, mean', 'Round trip in ms; less is better', thin, (heat) => heat.delay.mean),
      byCase('Small messages, 99th percentile', 'Round trip in ms; less is better', thin, (heat) => heat.delay.p99),
      bySubject('CPU on loopback', 'Seconds per GB, both ends; less is better', loopbackBulk, cpuPerGb),
    ],
  ].map((panels) => panels.filter(({ height }) => height > 0));
}

/** Stacks each column's panels, and spreads the shorter column so that both end level. */
function place(columns) {
  const heightOf = (panels) => panels.reduce((sum, { height }) => sum + HEADING_HEIGHT + height + MARGIN, 0);
  const tallest = Math.max(...columns.map(heightOf));
  const panels = columns.flatMap((column, index) => {
    const [first] = column;
    if (first) first.height += tallest - heightOf(column);
    return column.map((panel, row) => ({
      ...panel,
      left: index * COLUMN + MARGIN,
      top: LEGEND_HEIGHT + heightOf(column.slice(0, row)),
    }));
  });
  return { panels, height: LEGEND_HEIGHT + tallest };
}

/** A result as SVG. It brings its own background, so it reads the same on a light page and a dark one. */
export function raceChart(result) {
  const { panels, height } = place(columnsOf(result));
  const chart = echarts.init(null, null, { renderer: 'svg', ssr: true, width: WIDTH, height });
  chart.setOption({
    animation: false,
    backgroundColor: '#ffffff',
    legend: { top: 12, left: MARGIN, padding: 0, itemGap: 20, textStyle: INK, selectedMode: false },
    title: panels.map(({ title, note, left, top }) => ({
      text: title,
      subtext: note,
      left,
      top,
      padding: 0,
      itemGap: 6,
      textStyle: { ...INK, fontSize: 15 },
      subtextStyle: FAINT,
    })),
    grid: panels.map(({ left, top, height }) => ({
      left: left + LABEL_WIDTH,
      top: top + HEADING_HEIGHT,
      width: COLUMN - MARGIN - LABEL_WIDTH - VALUE_WIDTH,
      height,
      outerBoundsMode: 'none',
    })),
    xAxis: panels.map(({ full }, gridIndex) => ({ gridIndex, show: false, min: 0, max: full ?? 'dataMax' })),
    yAxis: panels.map(({ labels }, gridIndex) => ({
      gridIndex,
      data: labels,
      inverse: true,
      axisLine: { lineStyle: { color: '#afb8c1' } },
      axisLabel: {
        ...INK,
        interval: 0,
        align: 'left',
        margin: LABEL_WIDTH,
        rich: { name: { ...INK, lineHeight: 16 }, path: { ...FAINT, fontSize: 11, lineHeight: 16 } },
      },
    })),
    series: panels.flatMap(({ series, full }, index) =>
      series.map((bars) => ({
        ...bars,
        type: 'bar',
        xAxisIndex: index,
        yAxisIndex: index,
        barWidth: BAR_WIDTH,
        barGap: '10%',
        silent: true,
        showBackground: full !== undefined,
        backgroundStyle: { color: '#eff2f5' },
        label: { ...INK, fontSize: 12, show: true, position: 'right', formatter: ({ value }) => figure(value) },
      })),
    ),
  });
  const svg = chart.renderToSVGString();
  chart.dispose();
  return `${svg}\n`;
}
