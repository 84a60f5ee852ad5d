import {Chart, along, inner, legend, makeMovable, parabola, report, spaced, unitVector, written} from "./chart.js"
import {element} from "./dom.js"

/** @typedef {import("./chart.js").Point} Point */

/**
 * At n = 2, the student turns c, and the range of cᵀx, the parabola and the secants of the `nu`
 * pieces follow. While it is `covered`, there is no range and no secant.
 * @type {import("./sketch.js").Sketch}
 */
export function secant({R, anchor, x, X, nu, covered}) {
  const rim = halfRim(R, anchor), said = report()
  const longest = Math.max(...rim.map((point) => Math.hypot(...point))), reach = 1.3 * longest
  const plane = new Chart([230, 230], ["x₁", -reach, reach], ["x₂", -reach, reach])
  const lifted = new Chart([230, 230], ["t = cᵀx", -reach, reach], ["cᵀXc", -0.25 * longest ** 2, 1.25 * longest ** 2])
  const excess = (/** @type {number} */ i, /** @type {number} */ j) => X[i][j] - x[i] * x[j]
  // This is the top eigenvector of X̂ − x̂x̂ᵀ. A covered sketch leaves it for the student to find.
  let angle = Math.atan2(2 * excess(0, 1), excess(0, 0) - excess(1, 1)) / 2 + (covered ? 1 : 0)

  function turn(/** @type {number} */ to) {
    angle = to
    const c = unitVector(angle), across = [-c[1], c[0]], values = rim.map((point) => inner(c, point))
    const [low, high] = [Math.min(...values), Math.max(...values)], ends = spaced(low, high, nu)
    const p = [inner(c, x), inner(c, [inner(X[0], c), inner(X[1], c)])], tip = along(1.18 * longest, c)
    const level = (/** @type {number} */ t) =>
      plane.line("guide", [-2, 2].map((side) => along(side * reach, across, along(t, c))))
    const aside = [20 * c[1], -20 * c[0]]
    plane.draw(plane.line("mirror", rim.map((point) => along(-1, point))), plane.area("kept", rim),
      !covered && [...ends.map(level), plane.line("range", [along(low, c), along(high, c)])],
      plane.line("arm", [[0, 0], tip]), plane.dot("direction handle", tip, "c", along(-1, aside)),
      !covered && plane.dot("end", along(low, c), "η_L", aside),
      !covered && plane.dot("end", along(high, c), "η_U", aside))
    lifted.draw(!covered && ends.slice(1).map((end, k) => lifted.area("allowed", parabola(ends[k], end))),
      lifted.line("mirror", parabola(-reach, reach)), lifted.line("splits", parabola(low, high)),
      !covered && lifted.line(nu > 1 ? "guide" : "secant-line", [[low, low * low], [high, high * high]]),
      !covered && lifted.dot("end", [low, low * low], "η_L", [-12, -17]),
      !covered && lifted.dot("end", [high, high * high], "η_U", [13, -17]),
      lifted.line("drop", [p, [p[0], p[0] ** 2]]), lifted.dot("chosen", p, "p", [-11, 12]))
    const height = ["p is ", {bold: written(p[1] - p[0] ** 2, 3)}, " above the parabola"]
    if (covered) return said.say(height, ".")
    const removed = p[1] > (low + high) * p[0] - low * high + 1e-4 * longest ** 2
    said.say(`η_L = ${written(low, 3)} and η_U = ${written(high, 3)}. `, height,
      nu > 1 ? "." : [", and the secant ", {bold: removed ? "removes" : "keeps"}, " it."])
  }

  makeMovable(plane.el, (pixel) => {
    const [right, up] = plane.point(pixel)
    turn(Math.atan2(up, right))
  }, ([right, up]) => turn(angle + (up - right) * Math.PI / 36))
  plane.el.ariaLabel = "The direction c. Drag it, or turn it with the arrow keys."
  turn(angle)
  const keys = legend(["●", "ink", "drag c to turn it"], ["━", "solution", "splits"],
    ["●", "selected", "p, the relaxation's solution"],
    !covered && ["▰", "bound", nu > 1 ? `the ${nu} pieces` : "under the secant"])
  return [element("div", {className: "pair"}, plane.el, lifted.el), keys, said.el]
}

/** @type {(R: number[][], anchor: Point) => Point[]} The edge of the ellipse xxᵀ ⪯ R where anchorᵀx ≥ 0. */
function halfRim([[a, b], [, d]], anchor) {
  // With R = FFᵀ, the ellipse is the unit disc under F.
  const F = [[Math.sqrt(a), 0], [b / Math.sqrt(a), Math.sqrt(d - b * b / a)]]
  const [right, up] = along(anchor[0], F[0], along(anchor[1], F[1])), facing = Math.atan2(up, right)
  const angles = spaced(facing - Math.PI / 2, facing + Math.PI / 2, 360)
  return angles.map((angle) => F.map((row) => inner(row, unitVector(angle))))
}
