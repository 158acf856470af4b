"""The look that every HTML page and plot shares. Values go into a page as text, never as markup."""

from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

COLOURS = {"model": "#1565a8", "naive": "#8a8f98", "other": "#d97706", "ink": "#22262b", "alarm": "#b42318"}


def render(package: str, template: str, **values: Any) -> str:
    """Fill `template`, from the templates/ of `package`. It may extend page.html.j2."""
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("bp_unet.pages")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template(template).render(**values)
