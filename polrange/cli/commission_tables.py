"""What `commission` prints."""

from collections.abc import Iterator, Sequence

import tomli_w

from polrange.acquisition.commission.advice import Advice
from polrange.acquisition.commission.checklist import Check
from polrange.presentation.output import Columns
from polrange.presentation.text import paragraph, printable, text_table
from polrange.session.commission import Commissioned

_VERDICTS = {"pass": "pass", "fail": "FAIL", "not_possible": "not possible", "not_run": "not run"}


def check_columns(checks: Sequence[Check]) -> Columns:
    fields = {"check": "name", "axis": "subject"} | {
        key: key for key in ("verdict", "value", "limit", "unit", "note")
    }
    return {key: [getattr(check, field) for check in checks] for key, field in fields.items()}


def commission_table(done: Commissioned) -> str:
    rows = [
        [one.name, one.subject, _VERDICTS[one.verdict], _figure(one.value), _figure(one.limit), one.unit]
        for one in done.checks
    ]
    lines = [text_table(["Check", "Axis", "Verdict", "Figure", "Limit", "Unit"], rows, left=3), ""]
    for verdict in ("fail", "not_possible"):
        names: dict[str, list[str]] = {}
        for one in done.checks:
            if one.verdict == verdict:
                names.setdefault(one.note, []).append(f"{one.name} {one.subject}".strip())
        label = "Failed" if verdict == "fail" else "Not possible"
        lines += [
            paragraph(printable(f"{label}: {', '.join(checks)}. {note}")) for note, checks in names.items()
        ]
    if any(one.verdict == "not_run" for one in done.checks):
        lines.append("Some checks were not run, because a failure made them unsafe or meaningless.")
    lines += ["", *_advice(done.advice), f"Range time: {done.range_time_s / 60:.1f} min."]
    return "\n".join(lines)


def _advice(advice: Advice) -> Iterator[str]:
    if advice.configuration:
        yield "Put these lines under their headings in polrange.toml. Nothing was edited.\n"
        yield tomli_w.dumps(advice.configuration)
    if advice.acquire_options is None:
        yield "Put right what failed, and run commission again."
        return
    yield f"Scan with: polrange acquire {' '.join(['--set A,B,C', *advice.acquire_options])}"
    if accuracy := advice.accuracy:
        yield paragraph(
            "Expect, at 95 % for nearly linear antennas: polar angle "
            f"+/-{accuracy.polar_angle_deg:.2g} deg, of "
            f"which {accuracy.repeatability_deg:.2g} is noise, and tilt +/-{accuracy.tilt_deg:.2g} deg "
            "before "
            "levelling. The sense is certain up to an axial ratio of "
            f"{accuracy.certain_sense_up_to_db:.0f} dB."
        )


def _figure(value: float | None) -> str:
    return "" if value is None else f"{round(value, 3):z.3g}"
