"""A result as JSON and as JUnit XML."""

import json
import math
import re
from typing import Any
from xml.etree import ElementTree

from difplug.check.results import CardResult, Finding, Result
from difplug.errors import Diagnostic, Position
from difplug.version import __version__

FORMAT_VERSION = 1
_STATUSES = ("agree", "disagree", "error")
_NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def as_json(result: Result) -> bytes:
    document = {
        "format_version": FORMAT_VERSION,
        "difplug": __version__,
        "status": _STATUSES[result.status],
        "summary": result.summary(),
        "cards": [*map(_card, result.cards)],
        "errors": [*map(_diagnostic, result.errors)],
        "warnings": [*map(_diagnostic, result.warnings)],
    }
    return json.dumps(document, indent=1, allow_nan=False).encode() + b"\n"


def _place(position: Position | None) -> dict[str, Any]:
    return {"file": position and position.file, "line": position and position.line}


def _diagnostic(diagnostic: Diagnostic) -> dict[str, Any]:
    return {**_place(diagnostic.position), "message": diagnostic.message, "help": diagnostic.help}


def _number(value: float) -> float | str:
    return value if math.isfinite(value) else str(value)


def _card(card: CardResult) -> dict[str, Any]:
    return {
        **_place(card.position),
        "text": card.text,
        "status": _STATUSES[card.status] if card.points else "error",
        "method": card.method,
        "points": card.points,
        "comparisons": card.comparisons,
        "failed_points": card.failed_points,
        "kink_points": card.kink_points,
        "outside_points": card.outside_points,
        "tolerance": card.tolerance,
        "worst_error": card.worst_error,
        "findings": [*map(_finding, card.findings)],
        "warnings": [*map(_diagnostic, card.warnings)],
        "error": card.error and _diagnostic(card.error),
    }


def _finding(finding: Finding) -> dict[str, Any]:
    return {
        "entry": finding.entry,
        "meaning": finding.meaning,
        "hand": _number(finding.hand),
        "exact": _number(finding.exact),
        "point": {name: _number(value) for name, value in finding.point.items()},
        "failures": finding.failures,
        "cause": finding.cause,
        "second_opinion": finding.second_opinion,
        "formula": finding.formula,
        "assigned_at": [*map(_place, finding.assigned_at)],
    }


def as_junit(result: Result) -> bytes:
    """A test case for each card, and one for the run as a whole if that failed."""
    root = ElementTree.Element("testsuites")
    suite = _add(root, "testsuite", name="difplug check")
    for card in result.cards:
        at = card.position
        name = f"{card.text} (line {at.line})"
        case = _add(suite, "testcase", name=name, classname=at.file, file=at.file, line=at.line)
        if card.method != "exact":
            _add(_add(case, "properties"), "property", name="method", value=card.method)
        if texts := card.disagreements():
            _add(case, "failure", "\n".join(texts), message=texts[0].partition("\n")[0])
        if card.error:
            _add(case, "error", str(card.error), message=card.error.message)
        elif not card.points:
            _add(case, "skipped", message="the program failed before this card")
        if card.warnings:
            _add(case, "system-err", "\n".join(map(str, card.warnings)))
    if result.errors:
        case = _add(suite, "testcase", name="build and run", classname="difplug check")
        _add(case, "error", "\n".join(map(str, result.errors)), message=result.errors[0].message)
    tags = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for element in (root, suite):
        element.attrib |= {name: str(len([*suite.iter(tag)])) for name, tag in tags.items()}
    ElementTree.indent(root)
    content: bytes = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
    return content + b"\n"


def _add(
    parent: ElementTree.Element, tag: str, text: str = "", **attributes: object
) -> ElementTree.Element:
    clean = {name: _NOT_IN_XML.sub("?", str(value)) for name, value in attributes.items()}
    element = ElementTree.SubElement(parent, tag, clean)
    element.text = _NOT_IN_XML.sub("?", text)
    return element
