/**
 * How far a student has come: their choices, their place in each lesson, and the latest
 * explanations. Only a page that is all ours may keep these in the browser.
 * @typedef {import("./scene.js").Dict} Dict
 */

const progressKey = () => `rsd-explore progress ${location.pathname}`

/** @type {() => Dict} Storage may be forbidden, as in some frames. */
export function loadProgress() {
  try {
    return {...JSON.parse(localStorage.getItem(progressKey()) ?? "{}")}
  } catch {
    return {}
  }
}

/** @type {(news: Dict) => void} What other tabs have saved stays. */
export function saveProgress(news) {
  try {
    localStorage.setItem(progressKey(), JSON.stringify({...loadProgress(), ...news}))
  } catch {
    // The lesson works without it, and only a reload forgets.
  }
}
