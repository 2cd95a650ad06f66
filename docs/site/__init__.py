"""The machinery that turns the manual into a site. `python -m docs.site` builds it."""
