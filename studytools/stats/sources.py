"""Published sources of the statistical methods, for the methods text."""

from studytools.core.citations import Citation

# fmt: off
HOLM = Citation(
    "holm1979", ("Holm S",), 1979, "A simple sequentially rejective multiple test procedure",
    "Scandinavian Journal of Statistics", "6", "65–70")
BENJAMINI_HOCHBERG = Citation(
    "benjamini1995", ("Benjamini Y", "Hochberg Y"), 1995,
    "Controlling the false discovery rate: a practical and powerful approach to multiple testing",
    "Journal of the Royal Statistical Society, Series B", "57", "289–300",
    "10.1111/j.2517-6161.1995.tb02031.x")
HEDGES = Citation(
    "hedges1981", ("Hedges LV",), 1981,
    "Distribution theory for Glass's estimator of effect size and related estimators",
    "Journal of Educational Statistics", "6", "107–128", "10.3102/10769986006002107")
SATTERTHWAITE = Citation(
    "satterthwaite1946", ("Satterthwaite FE",), 1946,
    "An approximate distribution of estimates of variance components",
    "Biometrics Bulletin", "2", "110–114", "10.2307/3002019")
BAKDASH_MARUSICH = Citation(
    "bakdash2017", ("Bakdash JZ", "Marusich LR"), 2017, "Repeated measures correlation",
    "Frontiers in Psychology", "8", "456", "10.3389/fpsyg.2017.00456")
KNAPP_HARTUNG = Citation(
    "knapp2003", ("Knapp G", "Hartung J"), 2003,
    "Improved tests for a random effects meta-regression with a single covariate",
    "Statistics in Medicine", "22", "2693–2710", "10.1002/sim.1482")
DERSIMONIAN_LAIRD = Citation(
    "dersimonian1986", ("DerSimonian R", "Laird N"), 1986, "Meta-analysis in clinical trials",
    "Controlled Clinical Trials", "7", "177–188", "10.1016/0197-2456(86)90046-2")
PAULE_MANDEL = Citation(
    "paule1982", ("Paule RC", "Mandel J"), 1982, "Consensus values and weighting factors",
    "Journal of Research of the National Bureau of Standards", "87", "377–385",
    "10.6028/jres.087.022")
EGGER = Citation(
    "egger1997", ("Egger M", "Davey Smith G", "Schneider M", "Minder C"), 1997,
    "Bias in meta-analysis detected by a simple, graphical test", "BMJ", "315", "629–634",
    "10.1136/bmj.315.7109.629")
# fmt: on

_BY_SETTING = {
    "holm": HOLM,
    "bh": BENJAMINI_HOCHBERG,
    "smd": HEDGES,
    "dl": DERSIMONIAN_LAIRD,
    "pm": PAULE_MANDEL,
    "knha": KNAPP_HARTUNG,
    "adhoc": KNAPP_HARTUNG,
}


def behind(*settings: str) -> tuple[Citation, ...]:
    """The sources of those values of `adjust`, `effect`, `method` or `test` that have one."""
    return tuple(_BY_SETTING[value] for value in settings if value in _BY_SETTING)
