"""Lets `cobaya-bib` cite the entries of a run that have a `class` or a `python_path`."""

from contextlib import suppress

from cobaya.component import ComponentNotFoundError, get_component_class

from .internals import variables_of


def cite_by_class() -> None:
    """Replace each name that `cobaya-bib` has yet to look up by that of its class."""
    bib = variables_of("cobaya.bib", "get_bib_info")
    for kind in ("theory", "likelihood"):
        names = bib.get("used_components", {}).get(kind, [])
        for position, name in enumerate(names):
            options = bib["component_infos"][name]
            path, named = options.get("python_path"), options.get("class") or name
            if path:
                # Once imported, it is found without the path. If not, Cobaya reports that.
                with suppress(ComponentNotFoundError):
                    get_component_class(named, kind, path, not_found_level="debug")
            names[position] = named
            bib["component_infos"].setdefault(named, options)
