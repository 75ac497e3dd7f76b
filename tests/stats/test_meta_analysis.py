import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from studytools.stats import meta_analysis, power
from studytools.stats.repeated_correlation import repeated_correlation
from studytools.stats.summary_effects import Sample, effect, p_range, t_test

METHODS = {"FE": "common", "DL": "dl", "PM": "pm", "REML": "reml"}


def close(got, expected):
    assert_allclose(got, expected, rtol=1e-6, atol=1e-9)


@pytest.fixture(scope="module")
def cases(reference):
    rows = reference("meta_effects").merge(reference("meta_inputs"))
    return dict(list(rows.groupby(["case", "measure"])))


def test_effects_equal_escalc(cases):
    for r in pd.concat(cases.values()).itertuples():
        got = effect(r.measure.lower(), Sample(r.m1, r.sd1, r.n1), Sample(r.m2, r.sd2, r.n2))
        close(got, [r.yi, r.vi])


def test_pooling_equals_rma(reference, cases):
    for r in reference("meta_pooled").itertuples():
        y, v = cases[r.case, r.measure][["yi", "vi"]].to_numpy().T
        got = meta_analysis.pool(y, v, METHODS[r.method], r.test)
        test = got.test
        close([test.estimate, test.se, test.t, test.p], [r.estimate, r.se, r.stat, r.p])
        close([test.ci_low, test.ci_high, *got.prediction], [r.ci_lb, r.ci_ub, r.pi_lb, r.pi_ub])
        close([got.tau2, *got.tau2_interval, got.q], [r.tau2, r.tau2_lb, r.tau2_ub, r.Q])
        close([got.i2, *got.i2_interval, got.q_p], [r.I2, r.I2_lb, r.I2_ub, r.Q_p])


def test_leaving_one_out_equals_leave1out(reference, cases):
    for r in reference("meta_leave_one_out").itertuples():
        rest = cases[r.case, r.measure].query("study != @r.omitted")
        got = meta_analysis.pool(*rest[["yi", "vi"]].to_numpy().T, METHODS[r.method], r.test)
        close([got.test.estimate, got.test.p, got.tau2, got.i2], [r.estimate, r.p, r.tau2, r.I2])


def test_regression_equals_rma(reference, cases):
    for r in reference("meta_regression").itertuples():
        y, v, x = cases[r.case, r.measure][["yi", "vi", "moderator"]].to_numpy().T
        got = meta_analysis.regress(y, v, np.vander(x, 2, True), METHODS[r.method], r.test)
        intercept, slope = got.test(0), got.test(1)
        close([intercept.estimate, intercept.se], [r.intercept, r.intercept_se])
        close([slope.estimate, slope.ci_low, slope.p], [r.slope, r.slope_lb, r.slope_p])
        close([got.tau2, got.q, got.q_p, got.moderators_p()], [r.tau2, r.QE, r.QE_p, r.QM_p])


def test_eggers_test_equals_regtest(reference, cases):
    for r in reference("meta_egger").itertuples():
        y, v, n1, n2 = cases[r.case, r.measure][["yi", "vi", "n1", "n2"]].to_numpy().T
        x = np.sqrt(v if r.predictor == "se" else 1 / n1 + 1 / n2)
        if r.model == "lm":
            got = meta_analysis.egger(y, v, x)
        else:
            got = meta_analysis.regress(y, v, np.vander(x, 2, True), "reml", "z")
        close(
            [*got.coefficients, got.test(1).se, got.test(1).p],
            [r.limit_estimate, r.slope, r.slope_se, r.p],
        )


@pytest.mark.parametrize("kind", ["md", "smd", "rom"])
def test_a_paired_effects_variance_is_that_of_simulated_studies(kind):
    covariance = 4 * np.array([[1, 0.7], [0.7, 1]])
    draws = np.random.default_rng(0).multivariate_normal([22, 20], covariance, (4000, 40))
    samples = np.stack([draws.mean(axis=1), draws.std(axis=1, ddof=1)], axis=-1)
    y, v = np.transpose([effect(kind, Sample(*a, 40), Sample(*b, 40), 0.7) for a, b in samples])
    assert y.mean() == pytest.approx({"md": 2, "smd": 1, "rom": np.log(1.1)}[kind], rel=0.01)
    assert y.var() == pytest.approx(v.mean(), rel=0.08)


@pytest.mark.parametrize("test", ["student", "welch", "paired"])
def test_the_range_of_p_holds_the_p_of_the_unrounded_data(test):
    for a, b in np.random.default_rng(1).normal([[3.0], [2.6]], 0.3, (100, 2, 5)):
        true = (
            stats.ttest_rel(a, b)
            if test == "paired"
            else stats.ttest_ind(a, b, equal_var=test == "student")
        )
        exact = [Sample(x.mean(), x.std(ddof=1), 5) for x in (a, b)]
        assert t_test(test, *exact, np.corrcoef(a, b)[0, 1]).p == pytest.approx(true.pvalue)
        low, high = p_range(
            test, *(Sample(round(x.mean, 1), round(x.sd, 1), 5, 0.05, 0.05) for x in exact)
        )
        assert low <= true.pvalue <= high


def test_repeated_correlation_equals_rmcorr(reference):
    rows, r = reference("rmcorr_inputs"), reference("rmcorr_results").iloc[0]
    got = repeated_correlation(*rows[["x", "y"]].to_numpy().T, pd.factorize(rows["animal"])[0])
    close([got.r, got.df, got.p, got.ci_low, got.ci_high, got.slope, got.pooled_r], r.to_numpy())
    slopes = [np.polyfit(own["x"], own["y"], 1)[0] for _, own in rows.groupby("animal")]
    close(got.p_animals, stats.ttest_1samp(slopes, 0).pvalue)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("d", [0.05, 0.5, 1, 2.5])
def test_animals_needed_equal_statsmodels(d, paired):
    from statsmodels.stats.power import TTestIndPower, TTestPower

    theirs = (TTestPower if paired else TTestIndPower)().solve_power(d, alpha=0.05, power=0.8)
    assert power.animals_needed(d, paired, 0.8, 0.05) == np.ceil(theirs)


def test_animals_needed_at_the_extremes():
    assert power.animals_needed(1e9, False, 0.8, 0.05) == 2
    assert power.animals_needed(0, True, 0.8, 0.05) is None
