import {element} from "../../plots/page/browser/dom.js"
import {Page} from "../../plots/page/browser/page.js"

// Milliseconds between attempts to reach the server.
const RETRY = 2000

/**
 * What this tab remembers across a reload. Storage may be forbidden, as in some frames.
 * @param {{token: string, link: string}} [visit]
 */
function remembered(visit) {
  const key = `rsd-explore ${location.pathname}`
  try {
    if (visit) sessionStorage.setItem(key, JSON.stringify(visit))
    return JSON.parse(sessionStorage.getItem(key) ?? "{}")
  } catch {
    return {}
  }
}

/**
 * Say that the connection is lost, and reload once the server answers again.
 * @param {Page} page
 */
function reconnect(page) {
  const words = "The connection is lost. Your work comes back with it, and the cursor still moves."
  page.el.append(element("p", {className: "lost", role: "alert"}, words))
  const library = [...document.scripts].find(({src}) => src.startsWith(location.origin))
  const attempt = () => fetch(library?.src ?? location.href, {cache: "no-store"})
    .then((answer) => answer.ok ? location.reload() : Promise.reject())
    .catch(() => setTimeout(attempt, RETRY))
  setTimeout(attempt, RETRY)
}

/** @param {{model: any}} context  See component.py. */
export function render({model}) {
  const page = new Page(model.whole, (message) => model.send_msg(JSON.stringify(message)))
  const id = Math.random(), {token, link} = model.whole ? remembered() : {token: "", link: null}
  let answered = false, lost = false
  if (model.first) page.receive(JSON.parse(model.first))

  model.on("msg:custom", (/** @type {string} */ text) => {
    const message = JSON.parse(text)
    answered ||= message.hello === id
    if (!answered) return
    // The outputs of one notebook cell's view each count their own messages.
    page.receive(message.sender === id ? message : {...message, heard: 0, files: []})
    if (!message.token) return
    if (message.link && message.link !== location.search) history.replaceState(null, "", message.link)
    remembered({token: message.token, link: location.search})
  })
  const send = page.send
  page.send = (message) => send?.({...message, sender: id})

  // A notebook drops what is sent before its channel is open.
  const greet = (/** @type {number} */ wait) => {
    if (answered || lost) return
    page.send?.({hello: true, token, resume: link === location.search})
    setTimeout(greet, wait, 2 * wait)
  }
  greet(model.whole ? 10 * RETRY : RETRY / 4)
  model.document?.on_event("connection_lost", () => {
    if (!lost) reconnect(page)
    lost = true
  })
  return page.el
}
