import {element} from "./dom.js"
import {clamp} from "./scene.js"

/**
 * @typedef {import("./scene.js").Dict} Dict
 * @typedef {[number, number | null, number]} Target  x, y and the value that a tap passes on.
 */

// A pointer that moves more pixels than this while it is down is dragging a box to zoom in on.
const MAX_SLIP = 5
// A pointer within this many pixels of a spot points at it.
const REACH = 30

/** @type {(frame: Dict) => number} */
const countTargets = (frame) => frame.targets?.length ?? frame.xnames.length * frame.ynames.length

/**
 * A frame's k-th target. In a heat map these are the cells, row by row.
 * @type {(frame: Dict, k: number) => Target}
 */
function target(frame, k) {
  const columns = frame.xnames?.length
  return frame.targets?.[k] ?? [k % columns + 1, Math.floor(k / columns) + 1, k]
}

/**
 * Let a plot's targets be chosen by a tap, or by the arrow keys and Enter.
 * @param {HTMLElement} host
 * @param {import("./plot.js").Plot} plot
 * @param {() => Dict | null} current  The frame, or null while taps do nothing.
 * @param {(value: number) => void} choose
 */
export function makeTappable(host, plot, current, choose) {
  // Bokeh's own taps leave out a slow click, and one that follows another within 300 ms.
  let pressed = {clientX: 0, clientY: 0}
  host.addEventListener("pointerdown", (event) => { pressed = event }, {capture: true})
  plot.view.el.addEventListener("click", (/** @type {MouseEvent} */ {clientX, clientY}) => {
    if (Math.hypot(clientX - pressed.clientX, clientY - pressed.clientY) > MAX_SLIP) return
    const frame = current(), {left, top} = plot.view.canvas_view.el.getBoundingClientRect()
    const x = plot.view.frame.x_scale.invert(clientX - left), y = plot.view.frame.y_scale.invert(clientY - top)
    let best = {distance: Infinity, value: 0}
    for (let k = 0; frame && k < countTargets(frame); k++) {
      const [across, up, value] = target(frame, k), distance = Math.hypot(across - x, (up ?? y) - y)
      if (distance < best.distance) best = {distance, value}
    }
    if (best.distance < Infinity) choose(best.value)
  })

  const marker = host.appendChild(element("div", {className: "marker", hidden: true}))
  let at = 0
  const mark = (/** @type {number} */ move) => {
    const frame = current(), {x_scale, y_scale, bbox} = plot.view.frame
    marker.hidden = !frame || !countTargets(frame)
    if (!frame || marker.hidden) return
    at = clamp(at + move, 0, countTargets(frame) - 1)
    const [x, y] = target(frame, at)
    marker.style.left = `${x_scale.compute(x)}px`
    marker.style.top = `${y === null ? bbox.vcenter : y_scale.compute(y)}px`
  }
  // After a click, the arrows stay with the iteration cursor.
  host.onfocus = () => { if (host.matches(":focus-visible")) mark(0) }
  host.onblur = host.onpointerdown = () => { marker.hidden = true }
  host.onkeydown = (event) => {
    const frame = current(), row = frame?.xnames?.length ?? 1
    /** @type {Record<string, number>} */
    const moves = {ArrowLeft: -1, ArrowRight: 1, ArrowUp: -row, ArrowDown: row, Enter: 0}
    if (!frame || marker.hidden || !(event.key in moves)) return
    event.preventDefault()
    event.stopPropagation()
    mark(moves[event.key])
    if (event.key === "Enter") choose(target(frame, at)[2])
  }
}

/**
 * Report the value of the frame's nearest spot as the pointer moves, or null if none is near.
 * @param {import("./plot.js").Plot} plot
 * @param {() => Dict} current  The frame, whose `spots` are targets.
 * @param {(value: number | null) => void} point
 */
export function followPointer(plot, current, point) {
  const follow = (/** @type {PointerEvent} */ {clientX, clientY}) => {
    const {left, top} = plot.view.canvas_view.el.getBoundingClientRect(), {x_scale, y_scale} = plot.view.frame
    const frame = current()
    let best = {distance: frame.reach ?? REACH, value: null}
    for (const [x, y, value] of frame.spots ?? []) {
      const distance = Math.hypot(x_scale.compute(x) + left - clientX, y_scale.compute(y) + top - clientY)
      if (distance < best.distance) best = {distance, value}
    }
    point(best.value)
  }
  for (const type of ["pointermove", "pointerdown"]) plot.view.el.addEventListener(type, follow)
  // A finger leaves as soon as it has touched, and what it touched should stay lit.
  plot.view.el.addEventListener("pointerleave", (/** @type {PointerEvent} */ event) => {
    if (event.pointerType !== "touch") point(null)
  })
}
