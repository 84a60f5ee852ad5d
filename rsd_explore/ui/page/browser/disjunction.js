import {Chart, along, chooser, inner, legend, report} from "./chart.js"
import {clamp} from "./scene.js"

/** @typedef {import("./chart.js").Point} Point */

/**
 * The pieces with ‖S‖₁ as their height. The student drags p, and sees the nearest point q of their
 * convex hull, and the cut. While it is `covered`, there are only the pieces and p.
 * @type {import("./sketch.js").Sketch}
 */
export function disjunction({solved, nu, p: start, covered}) {
  /** @type {Map<number, Point[][]>} The lower edge of each piece, for each ν. */
  const edges = new Map(solved.map((/** @type {any} */ item) => [item.nu, item.curves]))
  const all = [start, ...[...edges.values()].flat(2)], ts = all.map(([t]) => t)
  const [low, high, top] = [Math.min(...ts), Math.max(...ts), 1.15 * Math.max(...all.map(([, norm]) => norm))]
  const room = (high - low) / 8, said = report()
  const chart = new Chart([420, 320], ["t = cᵀx", low - room, high + room], ["‖S‖₁", -top / 12, top])
  const slider = chooser("ν", [...edges.keys()], nu, draw)
  // A piece has no upper edge, since Z can grow.
  const walled = (/** @type {Point[]} */ edge) => [[edge[0][0], 9 * top], ...edge, [edge[edge.length - 1][0], 9 * top]]
  let p = start

  function draw() {
    const curves = edges.get(slider.value()) ?? [], pieces = curves.map((edge) => chart.area("allowed", walled(edge)))
    if (covered) return chart.draw(pieces, chart.dot("chosen", p, "p"))
    // Distance is measured as it looks, so that the cut looks perpendicular to p − q.
    const hull = walled(lowerHull(curves.flat())), from = chart.pixel(p)
    const q = nearestPoint(hull.map((point) => chart.pixel(point)), from)
    const marks = [chart.area("averages", hull), ...pieces], handle = chart.dot("chosen handle", p, "p", [-18, -6])
    if (!q) {
      chart.draw(marks, handle)
      return said.say("p is in the convex hull, so ", {bold: "no cut"}, " from these pieces removes it.")
    }
    const normal = along(-1, q, from), way = along(1000 / Math.hypot(...normal), [-normal[1], normal[0]])
    const cut = [-1, 1].map((side) => chart.point(along(side, way, q)))
    chart.draw(marks, chart.line("cut", cut), chart.line("drop", [p, chart.point(q)]),
      chart.dot("nearest", chart.point(q), "q"), handle)
    said.say("p is outside the convex hull. ", {bold: "The cut removes p"}, ", and keeps every piece.")
  }

  if (covered) draw()
  else chart.offer("The point p", start, (to) => {
    p = to
    draw()
  })
  const keys = legend(["▰", "bound", "pieces"], ["●", "selected", covered ? "p, the relaxation's solution" : "drag p"],
    !covered && ["▰", "neutral", "convex hull"], !covered && ["●", "error", "q, its point nearest to p"],
    !covered && ["━", "error", "cut"])
  return [slider.el, chart.el, keys, ...covered ? [] : [said.el]]
}

/** @type {(a: Point, b: Point, c: Point) => number} Positive if the path a, b, c turns from the x to the y axis. */
const bend = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

/** @type {(points: Point[]) => Point[]} The lower edge of the convex hull, by Andrew's monotone chain. */
function lowerHull(points) {
  /** @type {Point[]} */
  const chain = []
  for (const point of [...points].sort((a, b) => a[0] - b[0])) {
    while (chain.length > 1 && bend(chain[chain.length - 2], chain[chain.length - 1], point) <= 0) chain.pop()
    chain.push(point)
  }
  return chain
}

/** @type {(edge: Point[], p: Point) => Point | null} In pixels, which count downwards. Null if p is inside. */
function nearestPoint(edge, p) {
  const sides = edge.slice(1).map((end, k) => [edge[k], end]).filter(([a, b]) => Math.hypot(...along(-1, a, b)) > 0.01)
  if (sides.every(([a, b]) => bend(a, b, p) <= 0)) return null
  const feet = sides.map(([a, b]) => {
    const side = along(-1, a, b)
    return along(clamp(inner(along(-1, a, p), side) / inner(side, side), 0, 1), side, a)
  })
  const distances = feet.map((foot) => Math.hypot(...along(-1, foot, p))), least = Math.min(...distances)
  return least > 0.01 ? feet[distances.indexOf(least)] : null
}
