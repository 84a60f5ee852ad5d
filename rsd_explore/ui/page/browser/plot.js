import {changes, element} from "./dom.js"
import {clamp} from "./scene.js"
import {skipMeasuring, skipStyleSheets} from "./shortcuts.js"

/**
 * @typedef {import("./scene.js").Dict} Dict
 * @typedef {{size: number, font: string, ink: string, paper: string}} Lettering
 * @typedef {Lettering & {width: number, height: number, slide?: boolean}} Look
 */

// The size of text, in pixels, for which the templates' lines and markers are drawn.
const USUAL_SIZE = 13
// Around cells of fewer pixels than this, outlines fade, or they would hide the cells' colours.
const OUTLINED_CELL = 5
const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"))

/** One Bokeh figure made from a picture's template, into which frames are poured. See picture.py. */
export class Plot {
  /** @type {(template: Dict, host: HTMLElement, frame: Dict, look: Look) => Promise<Plot>} */
  static async create(template, host, frame, look) {
    const doc = Bokeh.require("document").Document.from_json(template.item.doc)
    skipStyleSheets(doc)
    doc.config.notifications = null
    const plot = new Plot(doc)
    if (plot.bar && !look.slide) host.append(plot.replaceBar())
    plot.show(frame, look)
    const views = await Bokeh.embed.add_document_standalone(doc, host)
    plot.view = [...views][0]
    skipMeasuring(plot.view, () => plot.dressed)
    return plot
  }

  /** @param {any} doc */
  constructor(doc) {
    this.doc = doc
    this.model = doc.roots()[0]
    this.changed = changes()
    /** @type {any} */
    this.view = null
    /** @type {number[][] | undefined} */
    this.matrix = undefined
    /** How many cells of a heat map are not blank. */
    this.unveiled = 0
    this.dressed = 0
    this.axes = {x: this.model.below[0], y: this.model.left[0]}
    /** @type {Dict} */
    this.automaticTicks = Object.fromEntries(Object.entries(this.axes).map(([name, {ticker, formatter}]) =>
      [name, {ticker, formatter}]))
    this.bar = this.model.right[0]
    this.scale = element("div", {className: "scale", ariaHidden: "true"})
    /** @type {[any, string, number][]} The sizes that grow with the text, as the template has them. */
    this.sizes = this.model.renderers.flatMap((/** @type {Dict} */ {glyph}) =>
      ["line_width", "size", "y_offset"].filter((name) => glyph[name]?.value)
        .map((name) => [glyph, name, glyph[name].value]))
    // On a touch screen, dragging must scroll the page.
    if (matchMedia("(pointer: coarse)").matches) {
      for (const tool of this.model.toolbar.tools) if (tool.type === "BoxZoomTool") tool.active = false
      this.model.toolbar.active_drag = null
    }
  }

  /** Bokeh's colour bar is as slow to draw as the rest of a heat map, so a page shows one in HTML. */
  replaceBar() {
    const mapper = this.bar.color_mapper
    this.scale.style.borderImage = `linear-gradient(to top, ${mapper.palette.join()}) 1`
    const palette = mapper.palette.map((/** @type {string} */ colour) => parseInt(colour.slice(1), 16))
    mapper.setv({low: -1, high: 1, palette})
    this.model.right = []
    this.bar = null
    return this.scale
  }

  /** @type {(frame: Dict, look: Look) => void} */
  show(frame, look) {
    for (const {name, data_source: source, glyph} of this.model.renderers) {
      if (glyph.type === "Image") this.paint(source, glyph, frame)
      else if (this.changed(`layer ${name}`, frame.layers?.[name])) pour(source, glyph, frame.layers?.[name] ?? {})
    }
    for (const axis of ["x", "y"]) {
      // Only new limits move an axis, so that a zoom outlives a redraw.
      const [start, end] = frame[axis]
      if (this.changed(axis, frame[axis])) {
        this.model[`${axis}_range`].setv({start, end, reset_start: start, reset_end: end})
      }
    }
    if (frame.xlabel) this.axes.x.axis_label = frame.xlabel
    if (this.changed("look", [look, frame.xticks, frame.yticks, frame.xnames, frame.ynames])) this.dress(frame, look)
  }

  /** @type {(source: any, glyph: any, frame: Dict) => void} */
  paint(source, glyph, frame) {
    const rows = frame.ynames.length, columns = frame.xnames.length, M = frame.matrix
    const limit = frame.limit ?? 1, floor = frame.floor ?? 0
    if (!this.changed("cells", [rows, columns, floor, limit]) && M === this.matrix) return
    if (this.bar) glyph.color_mapper.setv({low: -limit, high: limit})
    this.labelScale(limit, M ?? [])
    const unit = this.bar ? 1 : limit
    this.matrix = M
    const Cells = Bokeh.require("core/util/ndarray").Float64NDArray
    const [image, value] = [0, 1].map(() => new Cells(rows * columns, [rows, columns]))
    this.unveiled = 0
    for (let i = 0, k = 0; i < rows; i++) {
      for (let j = 0; j < columns; j++, k++) {
        value[k] = M ? M[i][j] ?? M[j][i] : NaN
        image[k] = Math.abs(value[k]) > floor ? value[k] / unit : NaN
        if (!Number.isNaN(image[k])) this.unveiled++
      }
    }
    source.data = {image: [image], value: [value], x: [0.5], y: [0.5], dw: [columns], dh: [rows]}
  }

  /**
   * The ends of the colour scale say so if larger entries have the same colour.
   * @type {(limit: number, M: number[][]) => void}
   */
  labelScale(limit, M) {
    const end = limit >= 1e4 || limit < 1e-2 ? limit.toExponential(0) : Number(limit.toPrecision(2))
    // Entries are sent with four digits, so the largest may have been rounded up.
    const cutOff = M.some((row) => row.some((value) => Math.abs(value) > 1.001 * limit))
    const names = cutOff ? [`≥\u2009${end}`, "0", `≤\u2009−${end}`] : [`${end}`, "0", `−${end}`]
    if (this.bar) {
      this.bar.setv(fixedTicks([-limit, 0, limit], names.reverse()))
    } else if (this.changed("scale", names)) {
      this.scale.replaceChildren(...names.map((name) => element("p", {}, name)))
    }
  }

  /** @type {(frame: Dict, look: Look) => void} */
  dress(frame, look) {
    const {width, height, size, font, ink, paper} = look, {x, y} = this.axes
    const lettering = (/** @type {string} */ part, scale = 1) => ({
      [`${part}_font`]: font, [`${part}_font_size`]: `${scale * size}px`, [`${part}_color`]: ink,
    })
    const room = {x: width - 5 * size, y: height - 4 * size}
    let scale = 1, outline = 1
    if (frame.xnames) {
      const rows = frame.ynames.length, columns = frame.xnames.length, right = this.bar ? 4.2 * size + 12 : 3.8 * size
      // Names may take about a quarter of the room, and shrink a little so that all can stand.
      // A matrix with few columns leaves them more.
      const spare = width - right - 10 - columns * (height - 2 * size) / rows
      const most = Math.max(0.27 * Math.min(width, 1.25 * height), frame.upright ? 0 : spare)
      if (frame.upright || frame.ynames.at(-1) !== `${rows}`) {
        scale = clamp(Math.min((width - most - right) / columns, (height - most - 20) / rows) / size, 0.68, 1)
      }
      ruler.font = `${scale * size}px ${font}`
      frame = {...frame, xticks: shortened(frame.xticks, most), yticks: shortened(frame.yticks, most)}
      const left = longest(frame.yticks) + 10, below = (frame.upright ? longest(frame.xticks) : size) + 12
      const cell = Math.max(Math.min((width - left - right) / columns, (height - below - 8) / rows), 0.1)
      outline = Math.min(cell / OUTLINED_CELL, 1) ** 2
      Object.assign(room, {x: Math.ceil(cell * columns), y: Math.ceil(cell * rows)})
      this.model.setv({
        sizing_mode: null, width: null, height: null, frame_width: room.x, frame_height: room.y,
        min_border_left: Math.ceil(left), min_border_right: Math.ceil(right),
        min_border_top: 7, min_border_bottom: Math.ceil(below),
      })
      x.major_label_orientation = frame.upright ? "vertical" : "horizontal"
      for (const axis of [x, y]) axis.setv({major_tick_out: 2, major_tick_in: 0, major_label_standoff: 3})
      const place = {left: `${left + room.x + 5}px`, top: "7px", height: `${room.y}px`}
      Object.assign(this.scale.style, place)
      this.bar?.setv({
        width: Math.round(0.6 * size),
        ...lettering("major_label_text", 0.9), bar_line_color: null, major_tick_line_color: null,
      })
      const hover = this.model.toolbar.tools.find((/** @type {any} */ tool) => tool.type === "HoverTool")
      for (const axis of ["x", "y"]) plain(hover.formatters)[`$${axis}`].args = {names: frame[`${axis}names`]}
    } else {
      this.model.setv({sizing_mode: "fixed", width, height, min_border_left: Math.round((frame.margin ?? 4) * size)})
    }
    for (const name of /** @type {const} */ (["x", "y"])) {
      const axis = this.axes[name], marks = frame[`${name}ticks`]
      let ticks = this.automaticTicks[name]
      if (marks) {
        const each = scale * size * (name === "y" || frame.upright || marks.at(-1)?.[1].length === 1 ? 0.88 : 2)
        const gap = marks.length > 1 ? Math.abs((marks[1][0] - marks[0][0]) / (frame[name][1] - frame[name][0])) : 1
        const stride = Math.ceil(each / Math.max(gap * room[name], 1))
        const kept = marks.filter((/** @type {any} */ _, /** @type {number} */ k) => k % stride === 0)
        const [at, names] = [0, 1].map((part) => kept.map((/** @type {any[]} */ mark) => mark[part]))
        ticks = fixedTicks(at, names)
      }
      axis.setv({
        ...ticks, ...lettering("major_label_text", scale), ...lettering("axis_label_text", 1.05),
        axis_label_text_font_style: "normal", axis_label_standoff: 3, minor_tick_line_color: null,
        axis_line_color: "#8888", major_tick_line_color: "#8888",
      })
      this.dressed++
      axis.change.emit()
    }
    // On a clear background, Bokeh would stroke the last path of the previous paint along with an outline.
    this.model.outline_line_color = null
    for (const grid of this.model.center) {
      if (grid.grid_line_color) grid.setv({grid_line_color: "#8883", ticker: [x, y][grid.dimension].ticker})
    }
    for (const [glyph, name, value] of this.sizes) glyph[name] = {value: value * size / USUAL_SIZE}
    for (const {name, glyph} of this.model.renderers) {
      if (name === "planted") glyph.line_alpha = {value: outline}
      if (glyph.type !== "Text") continue
      // Coloured words hide the lines behind them. Black ones stand on a tint of their own.
      const behind = glyph.text_color.value === "black" ? null : paper
      glyph.setv({
        text_font: {value: font}, text_font_size: {value: `${size}px`},
        background_fill_color: {value: behind}, background_fill_alpha: {value: 0.8},
      })
    }
  }

  remove() {
    this.view.remove()
    this.doc.clear()
    Bokeh.documents.splice(Bokeh.documents.indexOf(this.doc), 1)
  }
}

/**
 * Unlike label overrides, a formatter's output is never read as TeX.
 * @type {(at: number[], names: string[]) => Dict}
 */
const fixedTicks = (at, names) => ({
  ticker: new Bokeh.Models.FixedTicker({ticks: at}),
  formatter: new Bokeh.Models.CustomJSTickFormatter({args: {at, names}, code: "return names[at.indexOf(tick)] ?? ''"}),
})

/** @type {(marks: any[][]) => number} */
const longest = (marks) => Math.max(...marks.map(([, name]) => ruler.measureText(name).width))

/**
 * Ticks whose names are at most `width` wide. A name keeps its end, which often tells it apart.
 * @type {(marks: any[][], width: number) => any[][]}
 */
const shortened = (marks, width) => marks.map(([at, name]) => {
  let short = name
  for (let kept = name.length - 4; kept > 1 && ruler.measureText(short).width > width; kept--) {
    short = `${name.slice(0, kept)}…${name.slice(-2)}`
  }
  return [at, short]
})

/** @type {(dict: any) => Dict} */
const plain = (dict) => dict instanceof Map ? Object.fromEntries(dict) : dict

/** @type {(source: any, glyph: any, columns: Dict) => void} */
function pour(source, glyph, columns) {
  // On a linear axis, the true values are those that are drawn.
  const given = (/** @type {string} */ name) => columns[name] ?? columns[name.replace("true_", "")] ?? []
  const column = (/** @type {string} */ name) => given(name).map((/** @type {any} */ v) => v ?? NaN)
  const names = source.columns()
  // There is always one polygon, if only of one point: Bokeh may paint before it has counted them anew.
  const polygon = (/** @type {string} */ name) => [[[columns[name] ? column(name) : [0]]]]
  source.data = glyph.type === "MultiPolygons"
    ? {xs: polygon("x"), ys: polygon("y")}
    : Object.fromEntries(names.map((/** @type {string} */ name) => [name, column(name)]))
}
