"""One game's history, its audits and its win-chance curve, as objects, text and a page."""
