"""A trained torch module as an energy: `recording` runs it, and `formula` gathers its neurons into layers again."""
