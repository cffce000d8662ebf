"""Writes survey.csv and survey-new.csv, which are made up, and what statsmodels makes of them, as survey.json."""

import json
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats


def polish_quantiles() -> None:
    """Older SciPy gives Student's quantiles to 9 digits. One Newton step on its distribution function gives the rest."""
    rough = stats.t.ppf

    def polished(p: float, freedom: float) -> float:
        q = rough(p, freedom)
        return q - (stats.t.cdf(q, freedom) - p) / stats.t.pdf(q, freedom)

    stats.t.ppf = polished


def reference(table: pd.DataFrame, new: pd.DataFrame, errors: str, is_weighted: bool) -> dict[str, Any]:
    model = smf.wls("y ~ x + I(x**2) + kind", table, weights=table.w if is_weighted else 1.0)
    if errors == "clustered":
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": table.site}, use_t=True)
    else:
        fit = model.fit(cov_type="nonrobust" if errors == "classical" else errors.upper(), use_t=True)
    order = ["Intercept", "x", "I(x ** 2)", "kind[T.b]", "kind[T.c]"]
    predicted = fit.get_prediction(new, weights=1.0)
    # statsmodels tests on the clusters less one, but would predict on the rows less the rank.
    predicted.dist_args = (getattr(fit, "df_resid_inference", fit.df_resid),)
    return {
        "x": fit.params[order].tolist(),
        "standardErrors": fit.bse[order].tolist(),
        "tValues": fit.tvalues[order].tolist(),
        "pValues": fit.pvalues[order].tolist(),
        "confidenceIntervals": fit.conf_int(0.1).loc[order].values.tolist(),
        "fStatistic": float(fit.fvalue),
        "fPValue": float(fit.f_pvalue),
        "predictions": predicted.summary_frame(0.1)[["mean", "obs_ci_lower", "obs_ci_upper", "mean_ci_lower", "mean_ci_upper"]].values.tolist(),
    }


def main() -> None:
    polish_quantiles()
    random = np.random.default_rng(1)
    x = random.uniform(0, 10, 60).round(2)
    table = pd.DataFrame({"x": x, "kind": random.choice(list("abc"), 60), "site": random.integers(1, 9, 60), "w": random.integers(1, 6, 60)})
    table["y"] = (3 + 2 * x - 0.12 * x**2 + (table.kind == "b") + random.normal(size=60) * (0.3 + x / 8)).round(3)
    new = pd.DataFrame({"kind": list("cab"), "x": [1.5, 5, 12]})
    table.to_csv("survey.csv", index=False)
    new.to_csv("survey-new.csv", index=False)
    kinds = ["classical", "hc1", "hc3", "clustered"]
    fits = {errors + (" weighted" if is_weighted else ""): reference(table, new, errors, is_weighted) for errors in kinds for is_weighted in (False, True)}
    with open("survey.json", "w", encoding="utf-8") as file:
        file.write("{\n" + ",\n".join(f"  {json.dumps(name)}: {json.dumps(fit)}" for name, fit in fits.items()) + "\n}\n")


main()
