"""The table of all PFHub problems, from the rows that test_pfhub.py records."""

import re

from processes import ROOT

#: What the fastest credible upload states, where one states a time.
UPLOADS = {
    "1b": "774 s on 24 cores",
    "1c": "62 s on 24 cores",
    "2b": "6,918 s on 24 cores",
    "3": "48.9 s on 6 cores, 74 s on 1 (PRISMS-PF)",
    **dict.fromkeys(["4a", "4e", "4g"], "36,000 s on 1 core (FEniCS)"),
    "6a": "495 s on 8 cores (MOOSE)",
    "8a": "1,273 s on 16 cores, to t = 100 (FiPy)",
}


def text(rows):
    lines = [["problem", "to t =", "reference", "largest error", "time here", "fastest upload"]]
    lines.append(["---"] * 6)
    for problem, until, reference, error, seconds in sorted(rows):
        end, upload = (
            f"{until:,.0f}" if until else "steady",
            UPLOADS.get(re.match(r"\w+", problem)[0], ""),
        )
        lines.append([problem, end, reference, error, f"{seconds:.0f} s", upload])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write(rows):
    page, place = ROOT / "docs/validation.md", r"(<!-- pfhub -->\n).*?(<!-- end -->)"
    new = re.sub(place, rf"\g<1>\n{text(rows)}\n\g<2>", page.read_text(), flags=re.DOTALL)
    page.write_text(new)
