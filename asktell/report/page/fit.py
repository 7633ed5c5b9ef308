"""How sure a fit is, and its model against the data."""

import numpy as np

from asktell.analysis.fitted import parts_of, uncertainty_of
from asktell.problem.space import Floats
from asktell.report import fit
from asktell.report.page.charts import BLUE, GREY, INK, ORANGE, Spec, axis, chart, lines
from asktell.report.page.curves import MOST_CURVES, extremes, is_geometric
from asktell.report.page.markup import Html, note, table, tag
from asktell.report.page.results import MOST_POINTS, Results
from asktell.search.squares import Part

HEIGHT = 300
MOST_BARS = 200  # error bars, beyond which they hide the points


def standard_errors(results: Results) -> list[Html]:
    if not (found := uncertainty_of(results.study)):
        return []
    content = [tag("p", tag("b", fit.warning(remark))) for remark in found.remarks]
    if found.degrees_of_freedom is None:
        return content
    params = results.front[0].params
    rows = [[n, text, str(params[n])] for n, text in fit.estimates(found, params, "±").items()]
    tables = [table(["Variable", "With its standard error", "In full"], rows)]
    if correlations := fit.correlation_rows(found):
        (first, *header), *cells = correlations
        tables.append(table([f"Correlations{first and f', {first}'}", *header], cells))
    explained = note(
        f"Degrees of freedom: {found.degrees_of_freedom:,}.",
        "With 20 or more, a 95% interval reaches about two standard errors to each side.",
        "The errors take the model to be right, and the measurements' errors to be independent.",
    )
    return [*content, tag("div", *tables, kind="pair"), explained]


def model_against_data(results: Results) -> list[Html]:
    if not results.front:
        return []
    study = results.study
    best = study.record(results.front[0].id)
    if not (parts := parts_of(study, best)):
        return []
    values = results.problem.completed(study.arrays(best.values))
    if all(part.data is None and len(part.residuals) == 1 for part in parts):
        parts = [Part("each squared term", np.concatenate([part.residuals for part in parts]))]
    content = []
    for part in parts[:MOST_CURVES]:
        x, x_axis = _abscissa(part)
        charts = [_residuals(part, x, x_axis)]
        if data := part.data:
            own_x, own_y = data.curve(values)
            model = (x, data.modelled(values)) if own_x is None else (own_x, own_y)
            charts.insert(0, _comparison(part, x, x_axis, *model))
        content += [tag("h3", part.title), tag("div", *charts, kind="pair")]
    is_thinned = any(len(part.residuals) > MOST_POINTS for part in parts)
    remarks = note(
        "Residuals should scatter round zero with no pattern.",
        "Long data sets are thinned to the extremes of each stretch." * is_thinned,
        f"These are {MOST_CURVES} of {len(parts)} data sets." * (len(parts) > MOST_CURVES),
    )
    return [*content, remarks]


def _abscissa(part: Part) -> tuple[Floats, Spec]:
    data = part.data
    if not data or data.x is None:
        return np.arange(1.0, len(part.residuals) + 1), axis("measurement" if data else "element")
    kind = "log" if is_geometric(np.sort(data.x)) else "linear"
    return data.x, axis(data.along or "", type=kind if data.dates is None else "date")


def _placed(x: Floats, x_axis: Spec) -> Floats:
    """Dates are stored in seconds, and drawn in milliseconds."""
    return x * 1000 if x_axis["type"] == "date" else x


def _points(name: str, x: Floats, y: Floats, x_axis: Spec, color: str) -> Spec:
    order = np.argsort(x, kind="stable")
    kept = order[extremes(y[order])]
    marker = {"color": color, "size": 6 if len(kept) <= MOST_BARS else 3}
    trace = {"name": name, "mode": "markers", "marker": marker, "hoverinfo": "x+y"}
    return trace | {"x": _placed(x[kept], x_axis), "y": y[kept]}


def _comparison(part: Part, x: Floats, x_axis: Spec, model_x: Floats, model_y: Floats) -> Html:
    data = part.data
    assert data is not None
    measured = _points("measured", x, data.y, x_axis, INK)
    if data.sigma is not None and len(x) <= MOST_BARS:
        bars = data.sigma[np.argsort(x, kind="stable")]
        measured["error_y"] = {"array": bars, "color": GREY, "thickness": 1, "width": 0}
    # The simulation may run far beyond the measurements; one point each side completes the line.
    order = np.argsort(model_x, kind="stable")
    first, last = np.searchsorted(model_x[order], [x.min(), x.max()])
    near = order[max(first - 1, 0) : last + 1]
    near = near[extremes(model_y[near])]
    model = lines("model", _placed(model_x[near], x_axis), model_y[near], color=ORANGE)
    if len(near) == 1:
        model["mode"] = "markers"
    y_axis = axis(data.output, type="log" if data.is_log else "linear")
    return chart([measured, model], x_axis, y_axis, height=HEIGHT)


def _residuals(part: Part, x: Floats, x_axis: Spec) -> Html:
    title = "residual"
    if data := part.data:
        difference = "ln(model / measured)" if data.is_log else "model - measured"
        title = f"{difference}, in sigmas" if part.has_sigma else difference
    y_axis = axis(title, zeroline=True, zerolinecolor=INK)
    points = _points("residuals", x, part.residuals, x_axis, BLUE)
    return chart([points], x_axis, y_axis, height=HEIGHT)
