import {Chart, along, inner, legend, report, spaced, unitVector, written} from "./chart.js"

// The planted eigenvalue, and the angle of its eigenvector.
const PLANTED = 2, PLANTED_ANGLE = 0.25

/**
 * What dif.l and dif.v measure. Each line is a unit eigenvector times its eigenvalue, and the
 * student drags the heuristic's. While it is `covered`, that cannot turn past a right angle.
 * @type {import("./sketch.js").Sketch}
 */
export function differences({covered}) {
  const chart = new Chart([420, 336], ["", -3, 3], ["", -2.4, 2.4]), said = report(), v = unitVector(PLANTED_ANGLE)
  const circle = (/** @type {number} */ radius) =>
    spaced(0, 2 * Math.PI).map((angle) => along(radius, unitVector(angle)))
  chart.offer("The heuristic's eigenvector", [0.7, 1.3], (tip) => {
    const value = Math.round(20 * Math.hypot(...tip)) / 20, found = unitVector(Math.atan2(tip[1], tip[0]))
    if (covered && inner(found, v) < 0) return
    const nearer = along(inner(found, v) < 0 ? -1 : 1, found), end = along(value, found)
    chart.draw(chart.line("guide", circle(1)), chart.line("mirror", circle(PLANTED)),
      chart.line("splits", [[0, 0], along(PLANTED, v)]), chart.line("arm", [[0, 0], end]),
      chart.line("guide", [[0, 0], nearer]), chart.line("range", [end, along(PLANTED, found)]),
      chart.line("cut", [v, nearer]), chart.dot("split", along(PLANTED, v), "λv", [22, 0]),
      chart.dot("split", v, "v", [10, -14]),
      chart.dot("direction", nearer, nearer[0] === found[0] ? "v′" : "−v′", [-18, 8]),
      chart.dot("direction handle", end, "λ′v′", [30, 0]))
    said.say(`λ = ${PLANTED} and λ′ = ${written(value)}, so `,
      {bold: `dif.l = ${written(100 * Math.abs(1 - value / PLANTED))}%`}, ". The unit vectors give ",
      {bold: `dif.v = ${Math.hypot(...along(-1, v, nearer)).toFixed(2)}`}, ".")
  })
  const keys = legend(["━", "solution", "planted"], ["●", "ink", "the heuristic's: drag it"],
    ["━", "bound", "|λ − λ′|"], ["━", "error", "dif.v"], ["┅", "neutral", "length 1"])
  return [chart.el, keys, said.el]
}
