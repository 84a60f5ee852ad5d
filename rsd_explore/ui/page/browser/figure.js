import {changes, element, keeper, spans} from "./dom.js"
import {Plot} from "./plot.js"
import {scaled} from "./scales.js"
import {save, slide} from "./slide.js"
import {followPointer, makeTappable} from "./tapping.js"

/**
 * A plot with its title, controls and caption.
 * @param {import("./scene.js").SceneNode} node
 * @param {import("./page.js").Page} page
 * @returns {import("./dom.js").Widget}
 */
export function figure(node, page) {
  const title = element("h2"), controls = element("div", {className: "row"}), caption = element("figcaption")
  const download = element("button", {type: "button", className: "download"}, "↓")
  const host = element("div", {className: "host", role: "img"})
  const absent = element("p", {className: "absent"})
  const head = element("div", {className: "head"}, title, controls, download)
  const el = element("figure", {}, head, absent, host, caption)
  const keep = keeper(controls, page), changed = changes()
  el.dataset.name = node.name
  download.dataset.hint = "Download this picture for a slide."
  /** @type {Plot | undefined} */
  let plot
  /** @type {any[]} */
  let said = []
  let started = false, width = 0, height = 0

  const frame = () => {
    const {veil, limit, floor} = node.frame
    return scaled(veil ? {...node.frame, floor: Math.max(page.values[veil] / 100 * limit, floor)} : node.frame)
  }
  const look = () => ({...page.look, width, height})

  function draw() {
    const shown = frame()
    host.hidden = download.hidden = Boolean(shown.absent)
    absent.hidden = !shown.absent
    if (changed("absent", shown.absent)) absent.replaceChildren(...spans(shown.absent))
    const ready = !shown.absent && width && height && page.look.font
    if (ready && !started) {
      started = true
      Plot.create(node.template, host, shown, look()).then((made) => {
        plot = made
        plot.model.css_classes = [node.name]
        makeTappable(host, plot, () => node.act || node.set ? frame() : null, (value) => page.use(node, value))
        if (node.points) followPointer(plot, frame, (value) => page.point(node.points, value))
        draw()
      })
    }
    if (ready) plot?.show(shown, look())
    const entries = plot?.unveiled === 1 ? "entry" : "entries"
    const unveiled = plot ? `${plot.unveiled} ${entries} above ${Number(shown.floor?.toPrecision(2))}` : ""
    said = shown.caption.flat(Infinity).filter(Boolean)
    said = said.map((span) => span.unveiled ? unveiled : span)
    if (!changed("words", [shown.title, shown.detail, said])) return
    title.replaceChildren(...spans([{bold: shown.title}, ` ${shown.detail}`]))
    caption.replaceChildren(...spans(said))
    host.ariaLabel = `${shown.title} ${shown.detail}`
    download.ariaLabel = `Download ${shown.title}`
  }

  download.onclick = async () => save(`${node.name}.png`, await slide(node.template, frame(), said, page.look.font))
  new ResizeObserver(([{contentRect}]) => {
    width = Math.floor(contentRect.width)
    height = Math.floor(contentRect.height)
    draw()
  }).observe(host)

  return {el, update(next) {
    node = next
    el.style.flexGrow = node.share
    host.tabIndex = node.act || node.set ? 0 : -1
    keep(node.children)
    draw()
  }}
}
