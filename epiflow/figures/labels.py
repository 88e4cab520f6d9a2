"""Text for figures. Only names of a known shape become mathematics; users' text stays text."""

import re
import textwrap

_GREEK = {
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda"),
    *("mu", "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
}
_SYMBOL = re.compile(r"([A-Za-z]+)(?:_([A-Za-z0-9]+)|([0-9]+))?")


def plain(text: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in text)
    return printable.replace("$", r"\$")


def symbol(name: str) -> str:
    """tau_e as τ with a subscript, R0 likewise, and anything else as it was typed."""
    match = _SYMBOL.fullmatch(name)
    if not match or not (len(match[1]) <= (2 if match[2] else 1) or match[1] in _GREEK):
        return plain(name)
    base, subscript = "\\" * (match[1] in _GREEK) + match[1], match[2] or match[3]
    return f"${base}_{{\\mathrm{{{subscript}}}}}$" if subscript else f"${base}$"


def axis_label(description: str, name: str, units: str, width: int) -> str:
    """As in "Duration of the gathering, τₑ (day)", broken into lines of about `width`."""
    tail = " ".join(filter(None, [symbol(name), f"({plain(units)})" if units else ""]))
    if not description or description == name:
        return tail
    lines = textwrap.wrap(description + "," * bool(name), width, max_lines=2, placeholder=" …")
    fits = len(lines[-1]) + len(name) + len(units) + 3 <= width if lines else True
    return (" " if fits else "\n").join(filter(None, ["\n".join(map(plain, lines)), tail]))


def number(value: float, digits: int = 4) -> str:
    rounded = float(f"{value:.{digits}g}")
    text = f"{rounded:,.12g}" if abs(value) < 1e7 else f"{value:.{digits}g}"
    mantissa, _, exponent = text.replace("-", "−").partition("e")
    if not exponent:
        return mantissa
    power = f"$10^{{{int(text.partition('e')[2])}}}$"
    return power if mantissa == "1" else f"{mantissa}×{power}"


def after_number(units: str) -> str:
    """As in "0.3 /day", with the space."""
    return " " * bool(units) + plain(units.removeprefix("1") if units.startswith("1/") else units)
