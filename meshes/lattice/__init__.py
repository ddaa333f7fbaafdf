"""From a density field to a printable solid: plan, struts or sheet, triangles, files."""
