"""From the members of a forecast to what a searcher asks: areas, stretches of shore, and a map of the chance."""
