"""Rendering of the HTML templates. A page is one file, and fetches nothing."""

from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup


def render(template: str, **context: Any) -> str:
    """Fill a template, named by its path inside the package. Every value is escaped."""
    page = _environment().get_template(template).render(context)
    # A file name that is not UTF-8 arrives with lone surrogates, which no page can hold.
    return page.encode(errors="replace").decode()


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("vtln", ".")
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Scripts and styles go in verbatim: they are not templates.
    environment.globals["source"] = lambda name: Markup(loader.get_source(environment, name)[0])
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment
