/** BokehJS, which the page loads before this code. */
declare const Bokeh: any
/** The text of the style sheets, which assets.py puts in front of the modules. */
declare const STYLE: string
/** What each symbol means, from symbols.py. */
declare const SYMBOLS: Record<string, string>
