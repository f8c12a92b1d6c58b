"""The colours, and each method's own."""

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY, PALE, FAINT = "#1C2633", "#667080", "#99A1AD", "#D5D9DF"
# The witness's two signs. In lower case, so that no style replaces them with two that look alike.
TOO_MANY, TOO_FEW = SKY.lower(), PURPLE.lower()
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK, GREY)
METHOD_COLOURS = {"free": BLUE, "gd": PURPLE, "ngd": GREEN, "pgd": VERMILION, "adam": SKY}
METHOD_NAMES = {"free": "free flow", "gd": "GD", "ngd": "NGD", "pgd": "PGD", "adam": "Adam"}
