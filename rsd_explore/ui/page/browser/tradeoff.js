import {Chart, chooser, legend, report, written} from "./chart.js"
import {element} from "./dom.js"

/** @typedef {{nu: number, maxCuts: number, points: number[][], stopped: boolean}} TimedRun  See solves.py. */

/**
 * The bound against time, for the ν and the MaxCuts that the student chooses. While it is
 * `covered`, there is only one run.
 * @type {import("./sketch.js").Sketch}
 */
export function tradeoff({solved, best, nu, maxCuts, covered}) {
  /** @type {TimedRun[]} */
  const runs = solved, points = runs.flatMap((run) => run.points), said = report()
  const end = 1.05 * Math.max(...points.map(([seconds]) => seconds)) || 1
  const top = Math.max(best ?? 0, ...points.map(([, bound]) => bound)) || 1
  const chart = new Chart([420, 300], ["seconds of processor time", -end / 40, end],
    ["lower bound on ‖S‖₁", -top / 30, 1.08 * top])
  const pieces = chooser("ν", [...new Set(runs.map((run) => run.nu))], nu, draw)
  const cuts = chooser("MaxCuts", [...new Set(runs.map((run) => run.maxCuts))], maxCuts, draw)

  function draw() {
    const [chosen] = runs.filter((run) => run.nu === pieces.value() && run.maxCuts === cuts.value())
    chart.draw(!covered && runs.map((run) => chart.line("other", run.points)),
      best !== null && chart.line("splits", [[0, best], [end, best]]),
      chart.line("secant-line", chosen.points), chosen.points.flatMap((point) => chart.dot("end", point)))
    const iterations = chosen.points.length - 1, [seconds, bound] = chosen.points[iterations]
    // A lower bound is rounded down.
    const unit = 10 ** (Math.floor(Math.log10(top)) - 2), proven = written(Math.floor(bound / unit) * unit)
    said.say(`With ν = ${chosen.nu} and MaxCuts = ${chosen.maxCuts}, the bound is `, {bold: proven},
      ` at iteration ${iterations}, after `, {bold: `${written(seconds, 2)} s`},
      chosen.stopped ? ". The run stops there by itself." : ".")
  }

  draw()
  const keys = legend(["●", "bound", "one iteration"], !covered && ["━", "neutral", "other settings"],
    best !== null && ["━", "solution", "best split known"])
  return [...covered ? [] : [element("div", {className: "row"}, pieces.el, cuts.el)], chart.el, keys, said.el]
}
