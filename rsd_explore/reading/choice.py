"""Asking each layout whether a table is of its kind."""

from importlib import import_module
from pkgutil import iter_modules

from rsd_explore.core.errors import InputError
from rsd_explore.reading import layouts
from rsd_explore.reading.page import Entries, Page, Rows

LAYOUTS = {
    module.name: import_module(f"{layouts.__name__}.{module.name}")
    for module in iter_modules(layouts.__path__)
}
READ_AS = tuple(dict.fromkeys(["matrix", "observations", *LAYOUTS]))


def recognized(page: Page) -> tuple[str, Entries | Rows]:
    """The one layout that fits, and what it found."""
    wanted = page.options.read_as
    turns: dict[int, list[str]] = {}
    for name, layout in LAYOUTS.items():
        if wanted in (None, name) or wanted == layout.GIVES == "matrix":
            turns.setdefault(getattr(layout, "TURN", 0), []).append(name)
    for _, names in sorted(turns.items()):
        fits = {
            name: found
            for name in names
            if (found := LAYOUTS[name].recognize(page, wanted == name))
        }
        if len(fits) > 1:
            readings = " ".join(f"As {name}: {found.evidence}" for name, found in fits.items())
            raise InputError(
                f"The table can be read in several ways. {readings} Set the option read_as to "
                f"{' or '.join(fits)}."
            )
        if fits:
            return fits.popitem()
    raise InputError(f"The table is not in the layout {wanted!r}. Leave out the option read_as.")
