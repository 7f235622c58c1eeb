"""A cover's terms, against a plain loop over claims, and as a sheet of quotes writes them."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support import refusal

import prgsr_pyomo as pr
from prgsr_pyomo.insurance.cover import TERMS
from prgsr_pyomo.remarks import Level, texts_of

YEARS = 40
RNG = np.random.default_rng(3)
CLAIMS = pd.DataFrame(
    {"year": RNG.integers(YEARS - 5, size=120), "loss": RNG.integers(1, 60, 120) ** 2 / 10}
)
RISKS = {"fire": {"rate": 0.5, "low": 20, "high": 400}, "theft": {"rate": 2, "loss": 30}}


def by_period(**alternatives):
    """A problem on the table of claims, with these alternatives beside no cover."""
    return pr.Problem(
        CLAIMS, period="year", periods=YEARS, alternatives={"none": {}} | alternatives
    )


def input_warnings(problem):
    return texts_of(problem.input_remarks, Level.WARNING)


def plain_year(claims, layers):
    """What is kept, and the premiums. Each claim is a pair of its risk and its amount."""
    kept = sum(amount for _, amount in claims)
    premiums = 0
    for layer in layers:
        limit = layer.get("limit", np.inf)
        prices = layer.get("reinstatements")
        total = 0
        for risk, amount in claims:
            if amount > layer.get("franchise", 0) and risk in layer.get("risks", [risk]):
                total += min(max(amount - layer.get("deductible", 0), 0), limit)
        total = max(total - layer.get("aggregate_deductible", 0), 0)
        annual_limit = layer.get("aggregate_limit", np.inf)
        if prices is not None:
            annual_limit = (len(prices) + 1) * limit
        kept -= layer.get("share", 1) * min(total, annual_limit)
        premiums += layer["premium"]
        for k, price in enumerate(prices or ()):
            premiums += price * layer["premium"] * min(max(total - k * limit, 0), limit) / limit
    return kept, premiums


def random_tower(rng, risks=()):
    """Up to three layers, one above the other, each with some further terms."""
    layers = []
    start = 0
    for _ in range(rng.integers(1, 4)):
        start += rng.choice([0, 10, 30])
        limit = rng.choice([20, 70, 150])
        extras = {
            "share": rng.random(),
            "franchise": rng.choice([30, 90]),
            "aggregate_deductible": 45,
        }
        annual_limits = [
            {"aggregate_limit": 110},
            {"reinstatements": rng.random(rng.integers(3)).tolist()},
        ]
        extras |= annual_limits[rng.integers(2)]
        if risks:
            extras["risks"] = [rng.choice(risks)]
        chosen = {key: x for key, x in extras.items() if rng.random() < 0.5}
        layers.append({"deductible": start, "limit": limit, "premium": rng.uniform(1, 30)} | chosen)
        start += limit
    return layers


@pytest.mark.parametrize("seed", range(40))
def test_random_terms_against_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    layers = random_tower(rng, list(RISKS) if seed % 2 else ())
    offer = {"layers": layers} if len(layers) > 1 else layers[0]
    if seed % 2:
        problem = pr.Problem(risks=RISKS, samples=200, alternatives={"none": {}, "it": offer})
        claims = problem.years.claims
        rows = pd.DataFrame({"year": claims.year, "loss": claims.amounts})
        rows["risk"] = np.array(list(RISKS))[claims.risk]
        years = range(claims.years)
    else:
        problem = by_period(it=offer | {"per": "row"})
        rows = CLAIMS.assign(risk="")
        years = [*CLAIMS["year"].unique(), -1]

    claims_by_year = {year: [] for year in years}
    for row in rows.itertuples():
        claims_by_year[row.year].append((row.risk, row.loss))
    kept, premiums = np.transpose([plain_year(claims_by_year[year], layers) for year in years])

    found = problem.offers.losses["it"]
    assert found.amounts == pytest.approx(kept + premiums)
    costs = problem.offers.costs.loc["it"]
    assert costs["mean_kept"] == pytest.approx(np.average(kept, weights=found.weights))
    assert costs["premium"] == pytest.approx(sum(layer["premium"] for layer in layers))
    if not seed % 2:
        paid = 170 - plain_year([("", 170)], layers)[0]
        assert problem.alternatives["it"].payout(170) == pytest.approx(paid)


@pytest.mark.parametrize("key", [key for key, term in TERMS.items() if term.wording])
def test_each_amount_among_the_terms_works_everywhere(key):
    """A new term is tested here by itself, so its arithmetic can't be left out."""
    plain = {"deductible": 40, "premium": 5}
    # A threshold, such as a franchise, matters only above the deductible.
    amount = 80
    changed = plain | {key: amount}
    half = changed | {"share": 0.5}
    problem = pr.Problem(
        risks=RISKS,
        samples=200,
        value={"family": "power"},
        alternatives={"plain": plain, "single": changed, "tower": {"layers": [half, half]}},
        quotes=pd.DataFrame([changed | {"name": "quoted"}]),
    )
    kept = problem.offers.costs["mean_kept"]
    assert kept["single"] != pytest.approx(kept["plain"])
    assert [kept["tower"], kept["quoted"]] == pytest.approx([kept["single"]] * 2)
    assert f"{TERMS[key].wording} {amount}" in problem.offers.terms("single")

    swept = pr.sweep(problem, {f"alternatives.plain.{key}": [amount]}, compare=True)
    assert swept["regret.plain"][0] == pytest.approx(swept["regret.single"][0])


def test_terms_on_the_total_of_some_risks():
    offer = {"deductible": 50, "per": "period", "risks": "theft"}
    problem = pr.Problem(risks=RISKS, alternatives={"none": {}, "it": offer})
    # Two thefts a year of 30 each, less what stays below 50: 30 for one, and 50 for more.
    paid = 60 - (30 * 2 * np.exp(-2) + 50 * (1 - 3 * np.exp(-2)))
    assert problem.loss.mean - problem.offers.kept("it").mean == pytest.approx(paid, rel=2e-3)
    assert problem.offers.terms("it") == "deductible 50 each year, for theft only"


def test_costs_and_words():
    table = {"loss": [0, 100, 1000], "net": [0, 10, 20], "probability": [0.9, 0.093, 0.007]}
    offers = {
        "none": {},
        "part": {"deductible": 20, "limit": 400, "share": 0.125, "premium": 9},
        "net": {"column": "net", "premium": 30},
    }
    found = pr.Problem(table, alternatives=offers, currency="€").offers
    assert found.costs.loc["part"].tolist() == pytest.approx([9, 15.02, 24.02, 0, 90, 950, 0.007])
    assert found.costs.loc["net"].tolist()[:6] == pytest.approx([30, 1.07, 31.07, 0, 10, 20])
    assert found.costs["chance_past_limit"].isna().tolist() == [False, False, True]
    assert list(map(found.terms, offers)) == [
        "",
        "deductible €20 and limit €400 each year, pays 12.5%",
        "",
    ]


def test_a_tower_without_gaps_leaves_a_sure_loss():
    layers = [{"limit": 0.7, "premium": 1}, {"deductible": 0.7, "premium": 2}]
    assert by_period(it={"layers": layers, "per": "row"}).offers.counted_from(None)[
        "it"
    ].losses.tolist() == [3]


@pytest.mark.parametrize("reference", [None, "it", "other"])
def test_the_break_even_premium_allows_for_reinstatements(reference):
    person = pr.Preferences(value={"family": "power", "loss_aversion": 2, "loss_exponent": 1.2})
    layers = [
        {"deductible": 50, "limit": 100, "reinstatements": [1, 0.5], "premium": 30},
        {"deductible": 150, "limit": 150, "reinstatements": [2], "premium": 10},
    ]
    years = [[("", x) for x in CLAIMS["loss"][CLAIMS["year"] == year]] for year in range(YEARS)]
    gross = np.array([sum(x for _, x in year) for year in years])

    def regret(premium):
        priced = [layer | {"premium": layer["premium"] * premium / 40} for layer in layers]
        covered = np.array([sum(plain_year(year, priced)) for year in years])
        base = {None: 0, "it": covered, "other": gross / 2 + 99}[reference]
        return person.v(covered - base).mean() - person.v(gross - base).mean()

    problem = by_period(it={"layers": layers}, other={"share": 0.5, "premium": 99})
    found = pr.compare(problem.replace(value=person, reference=reference)).break_even["it"]
    assert found == pytest.approx([brentq(regret, 0, 1000)] * 2, abs=0.05)


def test_at_each_end_of_a_reinstated_range_the_cover_needs_nothing():
    value = {"shape": "convex", "loss_aversion_bounds": (1, 2), "stake": 100}
    price = {"question": 1, "loss": [0, 2000], "probability": 0.5, "low": 1050, "high": 1200}
    cover = {"deductible": 50, "limit": 200, "reinstatements": [1], "premium": 40}
    problem = by_period(it=cover).replace(
        value=value, losses={"family": "identity"}, prices=pd.DataFrame(price)
    )
    low, high = pr.compare(problem).break_even["it"]
    at = [
        pr.compare(problem.replace(alternatives={"none": {}, "it": cover | {"premium": x}}))
        for x in (low, high)
    ]
    assert low < high
    assert at[0].needs.loc["it", "none"] == pytest.approx(0, abs=0.5)
    assert at[1].needs.loc["none", "it"] == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize(
    ("offer", "cause"),
    [
        ({"reinstatements": [1]}, "needs a `limit`"),
        ({"limit": 5, "reinstatements": 2}, "each one's price"),
        ({"limit": 5, "reinstatements": [1], "aggregate_limit": 7}, "annual limit 10"),
        ({"limit": 5, "reinstatements": [1], "per": "period"}, "claim by claim"),
        ({"franchise": 5}, "say whether"),
        ({"risks": ["fire"]}, "'fire' is not among"),
        ({"layers": [{"limit": 100}, {"deductible": 50, "limit": 100}]}, "more than the claim"),
        ({"layers": [{"deductible": 9}, {"deductible": 50}]}, "more than the claim"),
        ({"layers": [{"limit": 5}], "premium": 3}, "belongs in each"),
        ({"layers": [{"limt": 5}]}, "Did you mean 'limit'"),
        ({"column": "loss", "aggregate_limit": 5}, "is for a cover"),
    ],
)
def test_a_term_that_cannot_be_obeyed_is_refused(offer, cause):
    with pytest.raises(pr.InputError, match=cause):
        by_period(it=offer)


@pytest.mark.parametrize(
    ("loss", "offer", "warning"),
    [
        ([0, 9], {"limit": 0, "premium": 1}, "pays nothing"),
        ([0, 9], {"share": 0, "premium": 0}, ""),
        ([0, 9], {"limit": 3, "aggregate_limit": 5}, "a year with one claim"),
        (
            [0, 9],
            {"layers": [{"deductible": 4, "limit": 2}, {"deductible": 5, "limit": 2}]},
            "overlap above 5",
        ),
        ([4, 9], {"deductible": 1, "premium": 3, "per": "row"}, "single claims"),
        (
            {"when": ["3 Jan 2024", "9 Jan 2024", "2 May 2024"], "loss": [4, 9, 2]},
            {"premium": 3},
            "single claims",
        ),
        (
            pd.Series([4, 9, 2], pd.to_datetime(["2024-01-03", "2024-01-09", "2024-05-02"])),
            {"premium": 3},
            "single claims",
        ),
        (
            {"when": ["2021-12-31", "2022-12-31", "2023-12-31"], "loss": [4, 9, 2]},
            {"premium": 3},
            "",
        ),
    ],
)
def test_doubtful_terms(loss, offer, warning):
    offers = {"none": {}, "it": offer}
    message = refusal(pr.Problem, loss, alternatives=offers)
    message = message or " ".join(input_warnings(pr.Problem(loss, alternatives=offers)))
    if warning:
        assert warning in message
    else:
        assert not message


def test_a_reversed_claim_is_named():
    table = {"year": [1, 1, 2], "loss": [400, -400, 65]}
    offers = {"none": {}, "it": {"deductible": 5, "per": "row"}}
    assert "net each claim" in refusal(
        pr.Problem, table, period="year", periods=2, alternatives=offers
    )


@pytest.fixture
def quoted(tmp_path):
    def problem(text, **settings):
        (tmp_path / "q.csv").write_text(text.replace(" / ", "\n"), encoding="utf-8")
        quotes = {"file": tmp_path / "q.csv", **settings}
        return pr.Problem(
            risks=RISKS, samples=100, quotes=quotes, alternatives={"own": {}}, currency="€"
        )

    return problem


@pytest.mark.parametrize(
    "text",
    [
        "name,premium,limit,share,reinstatements,risks / No cover,0,,,, / "
        'A,1200.5,50,0.6,"1.0, 0.5","fire, theft" / B,7,,,,',
        "Quotes / Name;Premium;Limit;Share;Reinstatements;Risks / No cover / "
        'A;1.200,50 €;50;60%;"1; 0,5";fire,theft / B;7 €;Unlimited',
    ],
)
def test_a_sheet_of_quotes(text, quoted):
    problem = quoted(text)
    terms = {
        "limit": 50,
        "share": 0.6,
        "premium": 1200.5,
        "reinstatements": (1, 0.5),
        "risks": ("fire", "theft"),
    }
    wanted = {"own": {}, "No cover": {}, "A": terms, "B": {"premium": 7}}
    for same in (problem, problem.replace(seed=1), problem.replace(quotes=problem.quotes)):
        assert ({n: a.given() for n, a in same.alternatives.items()}, same.warnings) == (wanted, ())
    assert list(problem.replace(alternatives={"A": {}, "C": {}}).alternatives) == ["A", "C"]


BAD_SHEETS = {
    "name,premium,Excess,Retention / A,5,100,200": "'Retention' is not used",
    "name,Monthly premium,limit / A,5,100": "(?s)'Monthly premium' is not used.*no premium",
    "name,premium,Fees / A,5,93": "'Fees' is not used",
    "name,premium,deductable / A,5,tbc": "'deductable' is not used",
    "name,premium,Limit (€m) / A,5,1 / B,6,2 / C,7,3": "could hold a term",
    "name,premium,limit,No. of reinstatements / A,5,9,0 / B,6,9,1": "could hold a term",
    "name,premium,deductible / A,5,2 / B,6,2%": "row 3, column 'deductible'.*percentage",
    "name,premium,deductible / A,35000,0.05": "row 2, column 'deductible'.*percentage",
    "name,premium / A,5 / B,(6)": "row 3, column 'premium'.*negative",
    "name,premium,limit / A,5,-": "'-' is not a number. Leave it empty",
    "name,premium,limit / A,5,n/a": "row 2, column 'limit'",
    "name,premium / A,5 / A,6": "row 3.*twice",
    "name,premium / own,5": "both",
    "name,premium / A,5 / B,6 / Total,11": "summary",
    "name,premium,share / A,5,60": "row 2: share",
    "name,premium,limit,reinstatements / A,5,9,2 at 100%": "no list of prices",
    'name,premium,limit,reinstatements / A,5,9,"1,1"': "no list of prices",
}


@pytest.mark.parametrize("text", BAD_SHEETS)
def test_a_sheet_is_refused_with_the_place(text, quoted):
    with pytest.raises(pr.InputError, match=BAD_SHEETS[text]):
        quoted(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,premium,limit / A,,9", "count as free"),
        ("name,premium,limit / A,€ -,9", "count as free"),
        ("name,premium / A,5 / Source: the broker,", "count as no cover"),
        ("name,premium,limit,reinstatements / A,5,9,2", "one reinstatement at 200%"),
        ("name,premium,limit,reinstatements / A,5,9,100;50", "at 10,000% and 5,000%"),
        ("name,premium / A,$5", "`currency`"),
    ],
)
def test_a_doubtful_sheet(text, cause, quoted):
    assert cause in refusal(quoted, text)


@pytest.mark.parametrize(
    ("row", "is_doubted"),
    [("No cover,0,,100%", True), ("Self-insure,25,,", True), ("No deductible,25,,", False)],
)
def test_a_cover_that_is_named_as_none(row, is_doubted, quoted):
    message = refusal(quoted, f"name,premium,deductible,share / {row} / A,5,1,100%")
    if is_doubted:
        assert "by its name it is no cover" in message
    else:
        assert not message


def test_a_frame_of_quotes():
    cells = {
        "name": ["x", "y"],
        "premium": 2,
        "limit": [np.inf, 5],
        "reinstatements": [None, [1, 0.5]],
    }
    found = pr.Problem(risks=RISKS, samples=100, quotes=pd.DataFrame(cells)).alternatives
    assert [(own.limit, own.reinstatements) for own in found.values()] == [
        (None, None),
        (5, (1, 0.5)),
    ]


def test_a_column_of_a_sheet_can_be_vouched_for(quoted):
    assert quoted("name,premium,Rating / A,5,93", as_is="Rating").warnings == ()


@pytest.mark.parametrize(
    "settings",
    [
        {"alternatives": {str(n): {} for n in range(201)}},
        {"alternatives": {"a": {}, "b" * 201: {}}},
        {"person": list(range(101))},
        {"risks": {str(n): RISKS["fire"] for n in range(101)}},
        {"risks": {"many": {"rate": 1e6, "loss": 1}}},
        {"risks": {"many": {"rate": 1e308, "loss": 1}}},
    ],
)
def test_limits(settings):
    with pytest.raises(pr.TooLargeError, match="past the limit"):
        pr.Problem(**{"risks": RISKS} | settings)


@pytest.mark.parametrize("each", [{}, {"deductible": 10, "limit": 150, "per": "row"}])
def test_a_tower_of_annual_layers(each):
    per = {"per": each["per"]} if each else {}
    terms = {key: x for key, x in each.items() if key != "per"}
    layers = [
        terms | {"aggregate_deductible": 100, "aggregate_limit": 200, "premium": 9},
        terms | {"aggregate_deductible": 300, "aggregate_limit": 250, "share": 0.5, "premium": 4},
    ]
    problem = by_period(tower={"layers": layers, **per})
    years = [CLAIMS["loss"][CLAIMS["year"] == year] for year in [*CLAIMS["year"].unique(), -1]]
    wanted = [sum(plain_year([("", x) for x in claims], layers)) for claims in years]
    assert problem.offers.losses["tower"].amounts == pytest.approx(wanted)
    assert input_warnings(problem) == ()
    with pytest.raises(pr.InputError, match="overlap"):
        by_period(tower={"layers": [layers[0], layers[0] | {"aggregate_limit": 900}], **per})


def test_a_premium_that_was_left_out_is_named():
    offers = {"a": {"limit": 9, "premium": 3}, "b": {"limit": 90}}
    assert "'b': it has no `premium`" in refusal(pr.Problem, [0, 99], alternatives=offers)
    layers = [offers["a"], {"deductible": 9, "limit": 9, "reinstatements": [1]}]
    with pytest.raises(pr.InputError, match="need their `premium`"):
        by_period(tower={"layers": layers})
