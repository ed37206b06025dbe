"""The report in headless Chromium."""

import re
import tomllib
from itertools import pairwise

import pytest

from flows.aggregate.flow import aggregate_losses
from flows.aggregate.spec import AggregateSpec
from flows.run.flow import run_study
from flows.study.settings import Study
from tests.studies import contents, rows, small_study, some_prices, value
from tests.warehouse.report.reader import Reader
from tests.warehouse.report.samples import (
    ASSETS,
    BOLD,
    HEDGE,
    LIMIT,
    LINK,
    SCRIPT,
    STUDY,
    write_made_up_study,
)
from warehouse.report.page import write_report

PHONE = 360
HISTORY = "Profit and loss against"
NEWEST = "as_of = (SELECT max(as_of) FROM forecasts)"


def assert_shows(text, number):
    """`text` is `number`, rounded to its last digit."""
    if text == "<0.001":
        assert number < 0.001
        return
    digits = re.sub(r"[,%+]", "", text)
    shown = number * 100 if text.endswith("%") else number
    assert digits == f"{shown:.{len(digits.partition('.')[2])}f}"


def assert_table(table, columns, found):
    """Each row of a query, whose first value is a row's name, is in the table's `columns`."""
    assert sorted(table) == sorted(row[0] for row in found)
    for name, *values in found:
        for column, expected in zip(columns, values, strict=True):
            if expected is None or isinstance(expected, str):
                assert table[name].get(column, "") == (expected or "")  # A blank column is left out.
            else:
                assert_shows(table[name][column], expected)


def assert_drawn(trace, found):
    days, values = zip(*found, strict=True)
    assert trace[0] == [str(day) for day in days]
    assert trace[1] == pytest.approx(values, rel=1e-6, abs=1e-12)


@pytest.fixture(scope="module")
def opened(browser, store):
    reader = Reader(browser, write_report(store, output=store.parent / "report.html"), 1200)
    reader.unfold()
    yield reader
    reader.close()


@pytest.fixture
def report(opened):
    yield opened
    opened.assert_quiet()


def test_every_section_is_there_with_its_charts_drawn(report):
    assert report.texts("h2") == report.texts("nav a")
    assert report.texts("h2")[:6] == [
        "Forecast",
        "Why it moved",
        "Limits",
        "History",
        "Ranking",
        "Stress test",
    ]
    assert report.texts("h2")[6:] == [
        "Dependence",
        "Margins",
        "Diagnostics",
        "Prices",
        "Data quality",
        "Settings",
    ]
    titles = [
        "Kendall's tau",
        "BIC",
        "The interval",
        "The tree of",
        "Volatility of",
        "Contours of",
        "a normal distribution",
        "Pair plot",
    ]
    for title in [*titles, "Tail curves", "K plot", "their fitted distribution", "The joint moves"]:
        assert report.figure(title).locator(".scatterlayer path").count(), title
    assert report.misfits() == []


@pytest.mark.parametrize(("portfolio", "model", "level"), [(HEDGE, "t", 0.95), ("book", BOLD, 0.99)])
def test_the_controls_choose_numbers_that_match_sql(report, store, portfolio, model, level):
    report.choose(Portfolio=portfolio, Model=model, Level=f"{level:.0%}")

    def query(sql):
        chosen = "WITH chosen AS (SELECT $1 AS portfolio, $2 AS model, $3 AS level) "
        return rows(store, chosen + sql, [portfolio, model, level])

    [(var, es)] = query(f"SELECT var, es FROM forecasts NATURAL JOIN chosen WHERE {NEWEST}")
    for text, number in zip(report.texts(".tiles .value"), (var, es), strict=False):
        assert_shows(text, number)
        assert len(text.replace(",", "").lstrip("0.")) >= 4
    newest = f"""FROM forecasts f JOIN backtests USING (study, model, portfolio, level)
        JOIN chosen USING ({{}}, level) WHERE {NEWEST}"""
    by_model = query("SELECT f.model, var, es, verdict " + newest.format("portfolio"))
    assert_table(report.table("What each model says"), ["VaR", "ES", "Verdict"], by_model)
    by_portfolio = query("SELECT f.portfolio, gross_exposure, var, es " + newest.format("model"))
    assert_table(report.table("Each portfolio"), ["Gross", "VaR", "ES"], by_portfolio)
    parts = query(
        f"SELECT asset, es, es / {es!r} FROM contributions NATURAL JOIN chosen WHERE {NEWEST} AND es <> 0"
    )
    assert_table(report.table("Each asset's share"), ["Part of ES", "Share of ES"], parts)

    ranked = query("""SELECT r.model, rank, r.fz0, dm_p, traffic_light FROM rankings r
        JOIN backtests USING (model, portfolio, level) JOIN chosen USING (portfolio, level) ORDER BY rank""")
    assert_table(report.table("Ranking at"), ["Rank", "FZ0", "p vs best", "Light"], ranked)
    assert list(report.table("Ranking at")) == [row[0] for row in ranked]
    tested = query("""SELECT b.model, n, exceedances, n * (1 - level), kupiec_p, christoffersen_p, z2_p
        FROM backtests b JOIN chosen USING (portfolio, level)""")
    columns = ["Days", "Exceeded", "Expected", "Kupiec p", "Christ. p", "Z2 p"]
    assert_table(report.table("Backtest of"), columns, tested)

    traces = report.traces(HISTORY)
    for name, (column, days) in {
        "P&amp;L": ("pnl", "pnl IS NOT NULL"),
        "−VaR": ("-var", "pnl IS NOT NULL"),
        "−ES": ("-es", "pnl IS NOT NULL"),
        "Exceedance": ("pnl", "exceeded"),
    }.items():
        sql = f"SELECT date, {column} FROM forecasts NATURAL JOIN chosen WHERE {days} ORDER BY date"
        assert_drawn(traces[name], query(sql))


def test_a_breach_of_the_limit_is_at_the_top(report, store):
    report.choose(Portfolio="book", Model="t", Level="95%")
    sql = "SELECT message, value FROM alerts WHERE kind = 'limit-breach' AND model = 't'"
    [(message, var)] = rows(store, sql)
    assert any(f"{message} And 3 more like it." in notice for notice in report.texts("#forecast .notice.bad"))
    # The limit is on the 99% VaR, whichever level is chosen.
    assert report.texts(".tiles .value")[2] == f"{var / LIMIT:.1%}: breached"


def test_prices_and_extremes_match_sql(report, store):
    report.choose(Series=LINK, **{"Stressed%20asset": LINK})
    prices = rows(store, "SELECT date, price FROM prices WHERE asset = ? ORDER BY 1", [LINK])
    assert_drawn(report.traces("Price of")[""], prices)
    [(worst,)] = rows(store, "SELECT min(worst_move) FROM extreme_margins WHERE asset = ?", [LINK])
    assert report.traces("Return periods of")["Observed"][0][0] == pytest.approx(worst)


def test_dependence_and_margins_match_sql(report, store):
    fits = "FROM copulas WHERE model = ? ORDER BY as_of"
    assert_drawn(report.traces("Kendall's tau")["t"], rows(store, f"SELECT as_of, mean_tau {fits}", ["t"]))
    assert_drawn(report.traces("BIC")["t"], rows(store, f"SELECT as_of, bic / n_obs {fits}", ["t"]))
    assert_drawn(
        report.traces("strongest")["Weakest pair"], rows(store, f"SELECT as_of, min_tau {fits}", ["t"])
    )
    interval = report.traces("The interval")
    assert_drawn(interval["Interval"], rows(store, f"SELECT as_of, n_obs {fits}", ["lcp-gumbel"]))
    breaks = rows(store, "SELECT break_date::TEXT FROM lcp_steps WHERE rejected")
    assert {(day,) for day in interval["Break"][0]} <= set(breaks)

    thetas = value(store, f"SELECT map_values(params) FROM copulas WHERE model = ? AND {NEWEST}", [BOLD])
    labels = report.figure("The tree of").locator(".textpoint").all_text_contents()
    assert sorted(label.strip() for label in labels) == sorted(f"θ = {theta:.3f}" for theta in thetas)
    changes = """SELECT as_of::TEXT FROM copulas WHERE model = ?
        QUALIFY structure <> lag(structure) OVER (ORDER BY as_of) ORDER BY as_of DESC LIMIT 10"""
    assert [(day,) for day in report.table("The latest changes")] == rows(store, changes, [BOLD])

    report.choose(Asset=LINK)
    margins = "FROM margins WHERE model = 't' AND asset = ?"
    assert_drawn(
        report.traces("Volatility of")[""], rows(store, f"SELECT as_of, sigma {margins} ORDER BY 1", [LINK])
    )
    _, residuals = report.traces("a normal distribution")[""]
    [extremes] = rows(store, f"SELECT min(residual), max(residual) {margins}", [LINK])
    assert (residuals[0], residuals[-1]) == pytest.approx(extremes)


def test_diagnostics_stress_and_warnings_match_sql(report, store):
    compared = "SELECT model || if(in_study, '', ' *'), bic_rank, bic, p_value FROM copula_comparison"
    assert_table(report.table("Copulas by BIC"), ["Rank", "BIC", "p, all tests"], rows(store, compared))
    points = rows(store, "SELECT u_1, u_2 FROM pair_points WHERE pair = 1 ORDER BY date")
    for drawn, stored in zip(report.traces("Pair plot")[""], zip(*points, strict=True), strict=True):
        assert drawn == pytest.approx(stored)

    scenarios = """SELECT scenario, loss, years, years_comonotone
        FROM stress_scenarios NATURAL JOIN stress_losses WHERE portfolio = 'book'"""
    columns = ["Loss of book", "Years", "If in lockstep"]
    assert_table(report.table("Scenarios: losses"), columns, rows(store, scenarios))
    assert_table(
        report.table("Each asset's part"),
        ["Move", "Loss of book"],
        [(SCRIPT, -0.02, 4e4), (LINK, -0.03, 3e4)],
    )
    scales = "SELECT asset, move FROM risk_scales WHERE position = 'short' AND years = 25"
    assert_table(report.table("Risk scales: the move"), ["25 years"], rows(store, scales))

    warnings = rows(store, "SELECT date::TEXT, asset, message FROM data_warnings")
    assert_table(report.table("Warnings about the prices"), ["Asset", "What to check"], warnings)


def test_names_stay_text_in_the_page_and_in_its_charts(report):
    assert report.page.title().startswith(STUDY)
    assert report.texts("h1") == [STUDY]
    assert set(report.figure("The tree of").locator(".ytick").all_text_contents()) == set(ASSETS)
    for title in ("Pair plot", "The joint moves"):
        axes = report.figure(title).locator(".xtitle, .ytitle").all_text_contents()
        assert len(set(axes) & set(ASSETS)) == 2
    chart = report.figure("Kendall's tau")
    assert BOLD in chart.locator(".key button").all_text_contents()
    chart.locator(".nsewdrag").hover(force=True)
    chart.locator(".hoverlayer .legendtext", has_text=BOLD).wait_for()
    assert report.page.locator("img, b, main a, header script, main script").count() == 0


def test_a_zoom_fits_the_values_and_outlasts_a_change_of_model(report):
    report.choose(Portfolio="book", Model="t", Level="99%")
    whole = report.span(HISTORY, "yaxis")
    report.figure(HISTORY).locator(".updatemenu-button", has_text="1 year").click()
    days = report.traces(HISTORY)["P&amp;L"][0]
    first, last = report.span(HISTORY, "xaxis")
    assert (first, last) == (f"{int(last[:4]) - 1}{last[4:]}", days[-1])
    low, high = report.span(HISTORY, "yaxis")
    assert high - low < whole[1] - whole[0]
    report.choose(Model="historical")
    assert report.span(HISTORY, "xaxis") == [first, last]

    box = report.figure(HISTORY).locator(".nsewdrag").bounding_box()
    middle = box["y"] + box["height"] / 2
    report.page.mouse.move(box["x"] + 200, middle)
    report.page.mouse.down()
    report.page.mouse.move(box["x"] + 400, middle, steps=3)
    report.page.mouse.up()
    dragged = report.span(HISTORY, "xaxis")
    assert first < dragged[0] < dragged[1] < last


def test_the_legend_hides_a_line(report):
    chart = report.figure("BIC")
    before = chart.locator(".scatterlayer .trace").count()
    chart.locator(".key button").first.click()
    assert chart.locator(".scatterlayer .trace").count() == before - 1


def test_the_settings_on_the_page_reproduce_the_run(report, store, tmp_path):
    study = Study.model_validate(tomllib.loads(report.texts("#settings pre")[0]))
    last = value(store, "SELECT max(as_of) FROM forecasts")
    run_study(study, tmp_path, start=last, workers=1)
    views, newest = ("forecasts", "contributions"), f"as_of = '{last}'"
    assert contents(tmp_path, views) == contents(store, views, newest)


def test_it_fits_a_phone_and_a_sheet_of_paper(report):
    report.choose(Portfolio=HEDGE)
    report.resize(PHONE)
    assert report.page.evaluate("document.documentElement.scrollWidth") == PHONE
    assert report.figure("Backtest of").locator("td").nth(1).get_attribute("data-label") == "Days"

    report.page.evaluate("""() => {
        document.querySelectorAll("details").forEach((fold) => fold.open = false);
        addEventListener("beforeprint", () => window.printed = {
            closed: document.querySelectorAll("details:not([open])").length,
            width: document.querySelector("#history :not([hidden]) > figure .main-svg").clientWidth,
        });
    }""")
    assert report.page.pdf(format="A4").count(b"/Type /Page\n") in range(8, 25)
    assert report.page.evaluate("printed") == {"closed": 0, "width": 680}
    assert report.page.locator("details[open]").count() == 0
    report.resize(1200)
    report.unfold()


def test_one_asset_and_one_day_leave_sections_that_say_why_they_are_empty(read, tmp_path):
    study = small_study(tmp_path, some_prices(101, ["USD"]), models=["t"])
    run_study(study, tmp_path / "store", workers=1)
    report = read(write_report(tmp_path / "store", output=tmp_path / "report.html"), PHONE)
    sql = "SELECT var FROM forecasts WHERE level = 0.99"
    assert_shows(report.texts(".tiles .value")[0], value(tmp_path / "store", sql))
    assert report.texts("#history p") == ["No forecast of t for equal has a known outcome yet."]
    assert "cannot be judged" in report.texts("#ranking p")[0]
    assert report.texts("#dependence p") == ["With one asset there is no dependence to show."]
    assert not {"Diagnostics", "Stress test"} & set(report.texts("h2"))
    assert not re.search(r"\b(None|nan|NaN|null|undefined)\b", report.page.inner_text("body"))
    assert report.misfits() == []


def test_an_aggregated_spec_has_its_shares_drawn_and_settings_that_repeat_it(read, tmp_path):
    risks = {
        name: {"loss": {"distribution": "expon", "scale": scale}}
        for name, scale in zip(ASSETS, (1e3, 5e3, 2e3), strict=True)
    }
    copula = {"model": "gaussian", "corr": 0.3}
    spec = AggregateSpec(name=STUDY, years=4000, levels=[0.9, 0.99], copula=copula, risks=risks)
    store = aggregate_losses(spec, tmp_path / "store", workers=1).warehouse
    report = read(write_report(store, output=tmp_path / "report.html"))
    assert report.texts("h2") == ["Economic capital", "Settings"]
    totals = rows(store, "SELECT (100 * level)::INT || '%', var, es, unexpected_loss FROM economic_capital")
    assert_table(report.table("Total loss"), ["VaR", "ES", "VaR less expected"], totals)

    report.choose(**{"Capital%20level": "90%"})
    sql = "SELECT risk, es_share, standalone_es FROM capital_shares WHERE level = 0.9 ORDER BY es_share DESC"
    assert_table(report.table("Risks at 90%"), ["Share of ES", "ES alone"], rows(store, sql))
    names, shares, alone = zip(*rows(store, sql), strict=True)
    drawn = report.traces("Each risk's share")
    assert drawn["Share of ES"][0] == pytest.approx(shares, rel=1e-6)
    assert drawn["ES alone"][0] == pytest.approx(alone, rel=1e-6)
    assert report.figure("Each risk's share").locator(".ytick").all_text_contents() == list(names)

    report.unfold()
    assert AggregateSpec(**tomllib.loads(report.texts("#settings pre")[0])) == spec
    report.resize(PHONE)


def test_25_years_of_5_models_and_50_assets_stay_under_10_mb_and_fit_a_phone(read, tmp_path):
    store = write_made_up_study(tmp_path / "store", years=25, models=5, assets=50, portfolios=5)
    path = write_report(store, output=tmp_path / "report.html")
    assert path.stat().st_size < 10_000_000
    report = read(path, PHONE)
    # The fifth would not fit, so more portfolios would add only a line each.
    assert report.texts('select[name="Portfolio"]')[0].split() == [f"portfolio-{n}" for n in range(4)]
    assert "covers 4; choose others with --portfolio" in report.figure("Each portfolio").inner_text()
    assert len(report.traces(HISTORY)["−VaR"][0]) == 25 * 261
    assert len(report.table("Each asset's share")) == 13
    leaves = report.figure("The tree of").locator(".ytick text")
    boxes = leaves.evaluate_all("(texts) => texts.map((text) => text.getBoundingClientRect().toJSON())")
    boxes.sort(key=lambda box: box["top"])
    assert len(boxes) == 50
    assert all(upper["bottom"] <= lower["top"] for upper, lower in pairwise(boxes))
    assert report.misfits() == []
