import {makeMovable, place, sentence, shape, written} from "./chart.js"
import {changes, element} from "./dom.js"
import {clamp} from "./scene.js"

/** @typedef {number[][]} Matrix */

// Half the side of the drawing, and of the square in it that holds the plane, in the SVG's units.
const SIDE = 240, PLANE = 200

/**
 * The whole problem at n = 2: the student moves x, and sees L = xxᵀ and S = R − L.
 * While it is `covered`, S and the ellipse are left for the student to work out.
 * @type {() => import("./dom.js").Widget}
 */
export function playground() {
  const plane = shape("svg", {viewBox: `${-SIDE} ${-SIDE} ${2 * SIDE} ${2 * SIDE}`})
  plane.ariaLabel = "The point x. Drag it, or move it with the arrow keys."
  const arm = shape("line", {class: "arm"}), point = shape("circle", {class: "point", r: 10})
  const letter = shape("text", {class: "letter"}, "x")
  const readout = element("div", {className: "readout", role: "status"})
  const help = sentence("small", "Drag the point x, or click the plane and use the arrow keys.")
  const el = element("div", {className: "playground"}, element("div", {}, plane, help), readout)
  const changed = changes()
  let R = [[1, 0], [0, 1]], x = [0, 0], reach = 1, stride = 1, best = Infinity, covered = false
  /** @type {string | null} */
  let bound = null

  /** @param {number[]} to  x moves on a grid, so that round values can be hit exactly. */
  function move(to) {
    x = to.map((value) => Math.round(clamp(value, -reach, reach) / stride) * stride)
    const L = x.map((a) => x.map((b) => a * b))
    const S = R.map((row, i) => row.map((value, j) => {
      const rounding = 1e-12 * Math.sqrt(R[i][i] * R[j][j])
      return Math.abs(value - L[i][j]) > rounding ? value - L[i][j] : 0
    }))
    const norm = S.flat().reduce((sum, value) => sum + Math.abs(value), 0), fault = whyNotPsd(S)
    if (!fault && !covered) best = Math.min(best, norm)
    const [across, down] = [x[0] * PLANE / reach, -x[1] * PLANE / reach]
    place(point, {cx: across, cy: down})
    place(arm, {x2: across, y2: down})
    place(letter, {x: across + 16, y: down - 12})
    el.classList.toggle("infeasible", Boolean(fault) && !covered)
    el.classList.toggle("covered", covered)
    const matrices = [bracketed("R", R), bracketed("L = xxᵀ", L), bracketed("S = R − L", covered ? null : S)]
    readout.replaceChildren(
      sentence("where", {bold: `x = (${x.map((value) => written(value)).join(", ")})`}),
      element("div", {className: "matrices"}, ...matrices),
    )
    if (covered) return
    readout.append(
      sentence("psd", {bold: fault ? "S is not PSD" : "S is PSD"},
        fault ? `: ${fault}. This is no split.` : `, so this is a split. ‖S‖₀ = ${S.flat().filter(Boolean).length}.`),
      gauge("norm", "‖S‖₁ = ", written(norm), norm),
      gauge("best", "Your best split at rank ≤ 1: ", written(best), best),
      bound === null ? "" : gauge("bound", "Lower bound for rank ≤ 1: ", bound, Number(bound.replaceAll(",", ""))),
    )
  }

  /** @type {(name: string, label: string, shown: string, value: number) => HTMLElement} */
  function gauge(name, label, shown, value) {
    const bar = element("div", {className: "bar-value"}), largest = R[0][0] + R[1][1] + 2 * Math.sqrt(R[0][0] * R[1][1])
    bar.style.width = `${100 * Math.min(value / largest, 1)}%`
    return element("div", {className: `gauge ${name}`}, sentence("", label, {bold: shown}), bar)
  }

  makeMovable(plane, ([across, down]) => move([across * reach / PLANE, -down * reach / PLANE]),
    (arrow) => move(x.map((value, k) => value + arrow[k] * stride)))

  return {el, update(node) {
    bound = node.bound
    covered = node.covered
    if (changed("R", node.R)) {
      R = node.R
      const longest = Math.sqrt(Math.max(R[0][0], R[1][1])), tick = 10 ** Math.floor(Math.log10(longest))
      reach = 1.25 * longest
      stride = tick / 20
      best = R.flat().reduce((sum, value) => sum + Math.abs(value), 0)
      plane.replaceChildren(...backdrop(R, reach, tick), arm, point, letter)
      // The first x is one that makes S diagonal, if the plane has room for it.
      x = [Math.sqrt(R[0][0]) / 2, 2 * R[0][1] / Math.sqrt(R[0][0])]
    }
    if (changed("node", node)) move(x)
  }}
}

/** @type {(S: Matrix) => string} The reason why S is not PSD, or "" if it is. */
function whyNotPsd([[a, b], [, d]]) {
  if (a < 0 || d < 0) return "a diagonal entry is negative"
  return b * b > a * d * (1 + 1e-9) ? `its determinant is ${written(a * d - b * b)}` : ""
}

/**
 * The grid, the axes, and the ellipse of all x with xxᵀ ⪯ R.
 * @type {(R: Matrix, reach: number, tick: number) => SVGElement[]}
 */
function backdrop([[a, b], [, d]], reach, tick) {
  const unit = PLANE / reach, count = Math.floor(reach / tick), marks = []
  for (let k = -count; k <= count; k++) {
    const at = k * tick * unit, name = written(k * tick), look = k ? "grid" : "axis"
    marks.push(shape("path", {class: look, d: `M${at} ${-PLANE}V${PLANE}M${-PLANE} ${at}H${PLANE}`}))
    marks.push(shape("text", {x: at, y: PLANE + 16}, name), shape("text", {x: -PLANE - 18, y: -at}, name))
  }
  // With R = FFᵀ, the ellipse is the unit disc under F.
  const F = [Math.sqrt(a), -b / Math.sqrt(a), 0, -Math.sqrt(d - b * b / a)].map((entry) => entry * unit)
  return [
    ...marks,
    shape("circle", {class: "feasible", r: 1, transform: `matrix(${F.join()},0,0)`}),
    shape("text", {x: PLANE + 18, y: 0}, "x₁"),
    shape("text", {x: 0, y: -PLANE - 16}, "x₂"),
  ]
}

/** @type {(name: string, M: Matrix | null) => HTMLElement} */
function bracketed(name, M) {
  const entries = (M?.flat().map((value) => written(value)) ?? [..."????"]).map((entry) => element("span", {}, entry))
  return element("div", {}, sentence("", name), element("div", {className: "entries"}, ...entries))
}
