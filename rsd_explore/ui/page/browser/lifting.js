import {Chart, along, legend, parabola, report, written} from "./chart.js"
import {clamp} from "./scene.js"

/**
 * One entry of x against its entry of X. While it is `covered`, only the parabola is drawn.
 * @type {import("./sketch.js").Sketch}
 */
export const lifting = ({covered, variance, rlt}) => covered ? averaging() : relaxing(variance || 1, rlt)

/** @type {(top: number) => Chart} */
const liftedPlane = (top) =>
  new Chart([420, 320], ["x₁", -1.25 * Math.sqrt(top), 1.25 * Math.sqrt(top)], ["X₁₁", -0.25 * top, 1.25 * top])

/** Two points of the parabola, and their average. */
function averaging() {
  const chart = liftedPlane(4), said = report(), fixed = [-1, 1]
  chart.offer("A point of the parabola", [1.5, 2.25], ([to]) => {
    const x = Math.round(clamp(to, -2.2, 2.2) * 10) / 10, moved = [x, x * x]
    const mean = along(0.5, along(1, fixed, moved))
    chart.draw(chart.line("splits", parabola(-2.5, 2.5)), chart.line("guide", [fixed, moved]),
      chart.dot("split", fixed), chart.dot("chosen", mean), chart.dot("split handle", moved))
    said.say(`The average has X₁₁ = ${written(mean[1])}, and x₁² = ${written(mean[0] ** 2)}.`)
  })
  const keys = legend(["━", "solution", "X₁₁ = x₁²"], ["●", "solution", "drag the large point"],
    ["●", "selected", "average of the two points"])
  return [chart.el, keys, said.el]
}

/** @type {(top: number, rlt: boolean) => Element[]} The region between the parabola and X₁₁ = R₁₁. */
function relaxing(top, rlt) {
  const chart = liftedPlane(top), said = report(), u = Math.sqrt(top)
  const tangent = (/** @type {number} */ at) => [-2 * u, 2 * u].map((x) => [x, 2 * at * x - at * at])
  chart.offer("The point p", [u / 4, top / 2], (to) => {
    // p moves on a grid, and sticks to the parabola, so that both edges can be hit exactly.
    const x = Math.round(20 * to[0] / u) * u / 20, near = Math.abs(to[1] - x * x) < top / 40
    const X = near ? x * x : Math.round(40 * to[1] / top) * top / 40, S = Number((top - X).toFixed(12))
    const fault = X < x * x ? "p is below the parabola" : S < 0 ? "S₁₁ is negative" : ""
    const ceiling = [[-2 * u, top], [2 * u, top]]
    chart.draw(chart.area("allowed", parabola(-u, u)), chart.line("splits", parabola(-u, u)),
      rlt ? [tangent(-u), tangent(u), ceiling].map((ends) => chart.line("cut", ends)) : chart.line("guide", ceiling),
      chart.dot(fault ? "refused handle" : "chosen handle", [x, X], "p"))
    const allowed = near ? "p is on the parabola, as in a split." : "The relaxation allows p, but no split is there."
    said.say({bold: `S₁₁ = ${written(top)} − X₁₁ = ${written(S)}. `}, fault ? `Not allowed: ${fault}.` : allowed)
  })
  const keys = legend(["━", "solution", "splits: X₁₁ = x₁²"], ["▰", "bound", "relaxation: X₁₁ ≥ x₁²"],
    rlt ? ["━", "error", "RLT inequalities"] : ["┅", "neutral", "S₁₁ = 0"], ["●", "selected", "drag p"])
  return [chart.el, keys, said.el]
}
