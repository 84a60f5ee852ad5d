import {element, keeper} from "./dom.js"

/**
 * @typedef {import("./scene.js").SceneNode} SceneNode
 */

/**
 * Some nodes of a scene, chosen by name: the controls and sentences first, and then the figures.
 * @type {(node: SceneNode, page: import("./page.js").Page) => import("./dom.js").Widget}
 */
export function excerpt(_, page) {
  const el = element("div", {className: "excerpt"}), keep = keeper(el, page)
  // A drag would zoom a plot in, and a student would not know the way back.
  el.addEventListener("pointermove", (event) => {
    if (event.buttons && /** @type {Element} */ (event.target).closest(".host")) event.stopPropagation()
  }, {capture: true})
  return {el, update({scene, names, controls}) {
    const all = descendants(scene)
    const named = (/** @type {string} */ name) => all.find((node) => (node.control ?? node.name) === name) ?? []
    /** @type {SceneNode[]} */
    const found = names.flatMap(named)
    const figures = found.filter(({kind}) => kind === "figure")
      .map((node) => ({...(controls ? node : inert(node)), share: 1}))
    const others = found.filter(({kind}) => kind !== "figure")
    const half = figures.length > 3 ? Math.ceil(figures.length / 2) : figures.length
    keep([group("row", others), group("band", figures.slice(0, half)), group("band", figures.slice(half))])
  }}
}

/** @type {(tree: any) => SceneNode[]} */
const descendants = (tree) => [tree].flat(Infinity).flatMap((node) => node ? [node, ...descendants(node.children)] : [])

/** @type {(name: string, children: SceneNode[]) => SceneNode | null} */
const group = (name, children) => children.length ? {kind: "box", tag: "div", name, children} : null

/**
 * A figure that takes no taps, and whose caption does not ask for one.
 * @type {(node: SceneNode) => SceneNode}
 */
function inert(node) {
  const caption = node.frame.caption.flat(Infinity).filter((/** @type {any} */ span) => !span?.howTo)
  return {...node, act: null, set: null, children: [], frame: {...node.frame, caption}}
}
