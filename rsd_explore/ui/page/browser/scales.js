// A frame holds true values. Our plots have linear axes, so that a scale can change without a new plot.

/** @typedef {import("./scene.js").Dict} Dict */

/** @type {Record<string, (value: number) => number>} */
const SCALES = {log: Math.log10, log1p: (value) => Math.log10(1 + value)}
const PLACING = {x: ["x", "x0", "x1"], y: ["y", "y0", "y1"]}

/**
 * The frame with its limits, ticks, targets and layers moved to where their scales put them.
 * A tooltip finds the true values in the columns `true_x` and `true_y`.
 * @type {(frame: Dict) => Dict}
 */
export function scaled(frame) {
  const moved = {...frame, layers: {...frame.layers}}
  for (const [position, axis] of /** @type {const} */ (["x", "y"]).entries()) {
    const scale = SCALES[frame[`${axis}scale`]]
    if (!scale) continue
    const move = (/** @type {number | null} */ value) => value === null ? null : scale(value)
    const along = (/** @type {any[]} */ row, /** @type {number} */ k) => row.map((v, j) => j === k ? move(v) : v)
    Object.assign(moved, {
      [axis]: frame[axis].map(move),
      [`${axis}ticks`]: frame[`${axis}ticks`]?.map((/** @type {any[]} */ tick) => along(tick, 0)),
      targets: /** @type {Dict} */ (moved).targets?.map((/** @type {any[]} */ target) => along(target, position)),
    })
    for (const [name, columns] of Object.entries(moved.layers)) {
      const placed = PLACING[axis].filter((column) => columns?.[column])
        .map((column) => [column, columns[column].map(move)])
      moved.layers[name] = {...columns, ...Object.fromEntries(placed), [`true_${axis}`]: columns?.[axis]}
    }
  }
  return moved
}
