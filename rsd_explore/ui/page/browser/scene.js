/**
 * @typedef {Record<string, any>} Dict
 * @typedef {{kind: string} & Dict} SceneNode  See nodes.py.
 */

/**
 * A scene with its pieces, picks and joins replaced by what they stand for. See scene.py.
 * @param {any} tree
 * @param {Map<string, any>} pieces
 * @param {Dict} values  The controls.
 * @returns {any}
 */
export function resolve(tree, pieces, values) {
  if (tree === null || typeof tree !== "object") return tree
  const inner = (/** @type {any} */ part) => resolve(part, pieces, values)
  if (Array.isArray(tree)) return tree.map(inner)
  if ("#" in tree) return inner(pieces.get(tree["#"]))
  if ("+" in tree) return tree["+"].map(inner).reduce(merged, {})
  if ("?" in tree) {
    const value = values[tree["?"]], options = tree.of
    if (Array.isArray(options)) return inner(options[clamp(value || 0, 0, options.length - 1)])
    return inner(Object.hasOwn(options, value) ? options[value] : tree.else)
  }
  // Bulk data keeps its identity, which tells a plot that it has not changed.
  const entries = Object.entries(tree)
  return Object.fromEntries(entries.map(([k, v]) => [k, k === "matrix" || k === "item" ? v : inner(v)]))
}

/** @type {(first: any, second: any) => any} */
function merged(first, second) {
  if (Array.isArray(first) && Array.isArray(second)) return [...first, ...second]
  if (typeof first !== "object" || first === null) return second
  const result = {...first}
  for (const [name, value] of Object.entries(second ?? {})) result[name] = merged(first[name], value)
  return result
}

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high)
