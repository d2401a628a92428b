"""The JUnit XML report of `heatloop test`, which gives a CI server the verdicts of the checks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from heatloop.core.io.files import write_whole
from heatloop.results.checks.verdict import Verdict

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Suite:
    """The outcome of one test scenario: its run folder, wall-clock duration and verdicts."""

    name: str
    folder: Path
    seconds: float
    verdicts: Sequence[Verdict]

    @property
    def failures(self) -> int:
        return sum(not verdict.passed for verdict in self.verdicts)


def write_junit(path: Path, suites: Sequence[Suite]) -> None:
    """Write one test suite per scenario, with one test case per verdict."""
    tests, failures = sum(len(s.verdicts) for s in suites), sum(s.failures for s in suites)
    root = Element("testsuites", name="heatloop", tests=str(tests), failures=str(failures))
    for suite in suites:
        counts = {"tests": str(len(suite.verdicts)), "failures": str(suite.failures), "errors": "0"}
        parent = SubElement(root, "testsuite", counts, name=suite.name, time=f"{suite.seconds:.1f}")
        for verdict in suite.verdicts:
            case = SubElement(parent, "testcase", classname=suite.name, name=verdict.title)
            if verdict.passed:
                SubElement(case, "system-out").text = verdict.evidence
            else:
                SubElement(case, "failure", message=verdict.evidence).text = f"see {suite.folder}"
    indent(root)
    text = _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')
