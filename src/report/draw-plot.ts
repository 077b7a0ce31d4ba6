import type uPlot from 'uplot';
import type { Plot, Point, Series } from './sections.js';

/**
 * Draws one plot, and returns it. This runs in the browser: the page holds this function's source, so it may use
 * nothing outside itself.
 */
export function drawPlot(UPlot: typeof uPlot, plot: Plot, holder: { clientWidth: number }): uPlot {
  // Okabe and Ito's colours, which stay apart for colour-blind readers, with violet and brown for yellow and black.
  const palette = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#6a3d9a', '#8c510a'];
  const plain = new Intl.NumberFormat('en', { maximumSignificantDigits: 6 });
  const compact = new Intl.NumberFormat('en', { maximumSignificantDigits: 6, notation: 'compact' });
  const format = (value: number | null): string =>
    value == null ? '' : (Math.abs(value) < 1e6 ? plain : compact).format(value);

  const looks = (style: Series['style'], color: string): uPlot.Series => {
    const noPath = (): null => null;
    const joined = { stroke: color, width: 1.5, points: { show: false } };
    switch (style) {
      case 'dots':
        return { stroke: color, fill: color, paths: noPath, points: { show: true, size: 4, width: 0, fill: color } };
      case 'rings':
        return { stroke: color, paths: noPath, points: { show: true, size: 9, width: 1.5, fill: '#fff0' } };
      case 'line':
        return joined;
      case 'steps':
        return { ...joined, paths: UPlot.paths.stepped?.({ align: 1 }) };
      case 'bars':
        return { ...joined, width: 0, fill: color, paths: UPlot.paths.bars?.({ size: [0.9, Infinity] }) };
    }
  };

  const layers: { options: uPlot.Series; points: readonly Point[]; follows?: number }[] = [];
  let colorsUsed = 0;
  for (const { label, style, points, marks, color: ownColor } of plot.series) {
    const color = ownColor ?? (palette[colorsUsed++ % palette.length] as string);
    layers.push({ options: { label, value: (_, value) => format(value), ...looks(style, color) }, points });
    if (marks?.length) {
      layers.push({ options: { class: 'marks', ...looks('rings', color) }, points: marks, follows: layers.length });
    }
  }

  // uPlot wants one x column for all series. An x gets as many rows as any one series has points at it.
  const rowsAt = new Map<number, number>();
  for (const { points } of layers) {
    let repeats = 0;
    points.forEach(([x], index) => {
      repeats = points[index - 1]?.[0] === x ? repeats + 1 : 1;
      rowsAt.set(x, Math.max(rowsAt.get(x) ?? 0, repeats));
    });
  }
  const xs = [...rowsAt].sort(([a], [b]) => a - b).flatMap(([x, rows]) => new Array<number>(rows).fill(x));
  const columns = layers.map(({ points }) => {
    let next = 0;
    return xs.map((x) => (points[next]?.[0] === x ? points[next++]?.[1] : undefined));
  });

  const [firstX = 0, lastX = 1] = [xs[0], xs.at(-1)];
  const hasBars = plot.series.some(({ style }) => style === 'bars');
  const [from, to] = plot.xRange ?? [firstX, lastX];
  const margin = (to - from) / (hasBars && !plot.xRange ? Math.max(1, xs.length - 1) : 100) || 1;
  const axis = (label: string): uPlot.Axis => ({
    label,
    stroke: '#444',
    labelFont: '13px system-ui, sans-serif',
    grid: { stroke: '#eee', width: 1 },
    values: (_, ticks) => ticks.map(format),
  });
  // uPlot's own logarithmic ticks count up from the end of the range, which is no round number here.
  const roundTicks: uPlot.Axis = {
    filter: (_, ticks) => ticks,
    splits: (_chart, _axis, min, max) => {
      const lowest = Math.floor(Math.log10(min));
      const powers = Array.from({ length: Math.ceil(Math.log10(max)) - lowest + 1 }, (_, n) => 10 ** (lowest + n));
      const steps = powers.length > 5 ? [1] : max / min > 8 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
      return powers.flatMap((power) => steps.map((step) => step * power)).filter((tick) => tick >= min && tick <= max);
    },
  };

  const options: uPlot.Options = {
    width: holder.clientWidth,
    height: hasBars ? 240 : 360,
    scales: {
      x: {
        time: false,
        range: (_, min, max) => (min <= firstX && max >= lastX ? [from - margin, to + margin] : [min, max]),
      },
      y: plot.logY
        ? { distr: 3, range: (_, min, max) => (min > 0 ? [min / 1.3, max * 1.3] : [1, 10]) }
        : { range: (_, min, max) => [Math.min(0, min), max > 0 ? max * 1.05 : 1] },
    },
    axes: [axis(plot.xLabel), { ...axis(plot.yLabel), size: 70, ...(plot.logY ? roundTicks : {}) }],
    series: [{ label: plot.xLabel, value: (_, value) => format(value) }, ...layers.map((layer) => layer.options)],
    hooks: {
      setSeries: [
        (chart, index, { show }) => {
          const marks = layers.findIndex(({ follows }) => follows === index);
          if (marks >= 0 && show !== undefined) chart.setSeries(marks + 1, { show });
        },
      ],
    },
  };
  return new UPlot(options, [xs, ...columns], holder as never);
}
