import {differences} from "./differences.js"
import {disjunction} from "./disjunction.js"
import {changes, element} from "./dom.js"
import {lifting} from "./lifting.js"
import {secant} from "./secant.js"
import {tradeoff} from "./tradeoff.js"

/** @typedef {(node: import("./scene.js").SceneNode) => Element[]} Sketch  See `_sketch` in stage.py. */

/** @type {Record<string, Sketch>} */
const SKETCHES = {lifting, secant, disjunction, tradeoff, differences}

/**
 * A figure that the student moves, with no server. It starts afresh at each step of a lesson.
 * @type {(node: unknown, page: import("./page.js").Page) => import("./dom.js").Widget}
 */
export function sketch(_, page) {
  const el = element("div"), changed = changes()
  return {el, update(node) {
    el.className = `sketch ${node.name}`
    if (changed("node", [node, page.values.part])) el.replaceChildren(...SKETCHES[node.name](node))
  }}
}
