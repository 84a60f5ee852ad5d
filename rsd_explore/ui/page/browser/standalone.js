import {Page, decoded} from "./page.js"

const packed = new Blob([decoded(document.getElementById("scene")?.textContent ?? "")])
const unpacked = new Response(packed.stream().pipeThrough(new DecompressionStream("gzip")))
const alone = new Page()
document.body.append(alone.el)
alone.takeOver()
unpacked.json().then((message) => {
  if (message.values.screens) followAddress(message.values)
  alone.receive(message)
})

/**
 * A lesson's step is in the address, after the #, so that Back and a reload work.
 * @param {import("./scene.js").Dict} values  `screens` has the controls for each address.
 */
function followAddress(values) {
  const screenAt = (/** @type {string} */ address) => Object.hasOwn(values.screens, address) && values.screens[address]
  const asked = () => screenAt(location.hash.slice(1))
  Object.assign(values, asked() || screenAt(alone.values[`place ${values.lesson}`]))
  location.replace(`#${values.screen}`)
  alone.onchange = ({screen}) => { if (screen) location.hash = screen }
  addEventListener("hashchange", () => {
    if (asked() && asked().screen !== alone.values.screen) alone.change(asked())
  })
}
