"""The earthquake warning icon of the Hubei standard, annex A."""

from agent.alerts.model import Severity

# Approximations in sRGB of the Munsell colours of table A.1.
COLOURS = {
    Severity.RED: "#cb3b31",
    Severity.ORANGE: "#f28200",
    Severity.YELLOW: "#f0c400",
    Severity.BLUE: "#5470da",
}
_WHITE, _LIGHT_GREY, _DARK_GREY = "#f3f3f3", "#c9c9c9", "#606060"

_HOUSE = "M180 62 282 152H254V282H106V152H78Z"
_DOOR_AND_WINDOW = "M126 208h42v74h-42zM196 196h40v40h-40z"
_CRACKED_DOOR_AND_WINDOW = "M122 214h36v68h-36zM208 186h32v34h-32z"
_CRACK = "M196 66 166 128 200 160 170 206 198 240 182 286"
_TREMORS = "M74 182q-18 44 0 88M46 170q-24 56 0 112M286 182q18 44 0 88M314 170q24 56 0 112"
_GROUND = "M40 312h84l14-12 18 26 22-28 22 28 18-26 14 12h88"


def svg(severity: Severity) -> str:
    """Six wide to five high, in four parts. The house is cracked for red and orange (A.2)."""
    colour, cracked = COLOURS[severity], severity in (Severity.RED, Severity.ORANGE)
    crack = f'<path d="{_CRACK}" fill="none" stroke="{_LIGHT_GREY}" stroke-width="11"/>' if cracked else ""
    ink = _DARK_GREY if severity is Severity.YELLOW else _WHITE  # A.2 asks for white on red and orange.
    return f"""\
<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 600 500" role="img">
<title>地震{severity.colour}预警</title>
<rect width="600" height="500" fill="{colour}"/>
<rect width="360" height="360" fill="{_LIGHT_GREY}"/>
<path d="{_HOUSE}" fill="{colour}"/>
<path d="{_CRACKED_DOOR_AND_WINDOW if cracked else _DOOR_AND_WINDOW}" fill="{_LIGHT_GREY}"/>{crack}
<path d="{_TREMORS}{_GROUND}" fill="none" stroke="{colour}" stroke-width="9" stroke-linecap="round" \
stroke-linejoin="round"/>
<path d="M4 4H596V496H4ZM4 360H596M360 4V360M160 360V496" fill="none" stroke="{_DARK_GREY}" stroke-width="8"/>
<g fill="{ink}" font-family="sans-serif" font-weight="bold" text-anchor="middle">
<text x="478" y="158" font-size="144">地</text>
<text x="478" y="314" font-size="144">震</text>
<text x="82" y="464" font-size="100">{severity.colour[0]}</text>
<text x="378" y="451" font-size="62" textLength="392" lengthAdjust="spacingAndGlyphs">EARTHQUAKE</text>
</g>
</svg>
"""
