// Most of the time that Bokeh takes to repaint goes to work whose result never changes in our plots.
// This file skips that work, by way of Bokeh's internals. Should a name move, plots are only slower.

/** The documents of our plots, and the function that tells them from a notebook's others. */
const ours = new WeakSet()

/**
 * Keep a document from asking the style sheets about every line and label that it paints.
 * @param {any} doc
 */
export function skipStyleSheets(doc) {
  ours.add(doc)
  const visuals = Bokeh.require("core/visuals/visual").VisualProperties.prototype, ask = visuals._get_css_value
  if (!ask || ours.has(ask)) return
  ours.add(visuals._get_css_value = /** @this {any} */ function (/** @type {string} */ name) {
    return ours.has(this.obj.model.document) ? "" : ask.call(this, name)
  })
}

/**
 * Keep a figure from measuring its tick labels, and placing an element for each layer, at every paint.
 * @param {any} view
 * @param {() => unknown} edition  Changes whenever the ticks or their font do.
 */
export function skipMeasuring(view, edition) {
  Object.defineProperty(view, "base_font_size", {value: view.base_font_size})
  for (const part of view.computed_renderer_views ?? []) {
    const {x_range: x, y_range: y} = view.model
    remember(part, "update_position", () => `${part.bbox}`)
    remember(part, "_tick_label_extents", () => [edition(), x.start, x.end, y.start, y.end].join())
  }
}

/**
 * Have a method repeat its last result for as long as `state` stays the same.
 * @type {(owner: any, method: string, state: () => string) => void}
 */
function remember(owner, method, state) {
  const compute = owner[method]?.bind(owner)
  /** @type {[string, unknown] | undefined} */
  let last
  owner[method] &&= () => {
    if (last?.[0] !== state()) last = [state(), compute()]
    return last[1]
  }
}
