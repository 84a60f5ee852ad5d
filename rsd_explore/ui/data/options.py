"""The controls for the options with which a file is read."""

from typing import Any

import param

from rsd_explore.reading.reader import OPTIONS, READ_AS


def _detected(options: dict[str, Any], label: str, doc: str) -> Any:
    return param.Selector(objects={"Detect": "auto"} | options, label=label, doc=doc)


class ReadingOptions(param.Parameterized):
    """Only declares the options. Their values belong to a File."""

    read_as = _detected(
        {name.capitalize(): name for name in READ_AS if name != "auto"},
        "Read as",
        "Say what the file holds, if it was detected wrongly.",
    )
    columns = param.String(
        "", label="Columns", doc="The variables to keep, such as a, b, x1:x9. Then press Enter."
    )
    correlation = param.Boolean(
        False, label="Correlations", doc="Scale R so that each diagonal entry is 1."
    )
    repair = param.Boolean(
        False, label="Repair", doc="If R has a negative eigenvalue, use a nearby PSD matrix."
    )
    header = _detected({"Names": True, "Numbers": False}, "Header", "What the first row holds.")
    decimal = _detected({"Point": ".", "Comma": ","}, "Decimal", "Is one half 0.5 or 0,5?")
    encoding = param.String("", label="Encoding", doc="The text's encoding, such as cp1252.")
    sheet = param.String("", label="Sheet", doc="Which sheet, array or table of the file to read.")
    missing = param.String(
        "", label="Missing", doc="Codes for a missing value, such as -99, or the word none."
    )
    pairwise = param.Boolean(
        False, label="Pairwise", doc="Compute each covariance from all rows that have both values."
    )
    returns = param.Boolean(
        False, label="Returns", doc="Turn prices into their relative changes from row to row."
    )
    weights = param.String("", label="Weights", doc="The column that holds the case weights.")


UNSET = {name: ReadingOptions.param[name].default for name in OPTIONS}
