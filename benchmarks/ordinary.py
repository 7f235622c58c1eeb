"""How often invented ordinary tables are refused. The tests use the first 40 seeds."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import prgsr_pyomo as pr

from .measure import table

SEEDS = range(1000, 1400)
CAUSES = ["Water damage", "Theft", "Storm", "Fire", "Total loss of vehicle", "Glass"]
RISKS = ["Fire", "Leak", "Fraud", "Outage", "Recall", "Strike", "Flood", "Lawsuit", "Cyber", "Hail"]


def some_of(rng: np.random.Generator, columns: dict[str, Any]) -> dict[str, Any]:
    return {name: cells for name, cells in columns.items() if rng.random() < 0.6}


def sizes(rng: np.random.Generator, count: int, steps: list[float]) -> np.ndarray:
    step = rng.choice(steps)
    return np.maximum((rng.lognormal(8.5, rng.uniform(0.5, 1.6), count) / step).round(), 1) * step


def claims(rng: np.random.Generator) -> pd.DataFrame:
    count = rng.choice([12, 30, 80, 400])
    days = pd.Timestamp("2019-01-01") + pd.to_timedelta(
        np.sort(rng.integers(2190, size=count)), "D"
    )
    labels = {
        "Claim no": 700 + rng.permutation(5 * count)[:count],
        "Policy": rng.choice(rng.integers(40_000, 99_000, rng.choice([3, count])), count),
        str(rng.choice(["Postcode", "PLZ", "ZIP"])): rng.choice(
            rng.integers(1000, 99_999, 9), count
        ),
        "Cause": rng.choice(CAUSES, count),
        "Extent": rng.choice(["Partial", "Total", ""], count),
    }
    amounts = sizes(rng, count, [0.01, 1, 100, 500])
    dated = {"Date": days.strftime("%Y-%m-%d"), "Year": days.year, "Incurred": amounts}
    return pd.DataFrame(some_of(rng, labels) | dated)


def loss_run(rng: np.random.Generator) -> pr.Problem:
    run = claims(rng)
    paid = run["Incurred"].where(rng.random(len(run)) < 0.8, (0.4 * run["Incurred"]).round(2))
    others = {
        "Days to report": rng.integers(40, size=len(run)),
        "Sum insured": rng.choice([1e6, 5e6], len(run)),
        "Deductible": rng.choice([250, 1000], len(run)),
    }
    run = run.assign(Paid=paid, Reserve=run["Incurred"] - paid, **some_of(rng, others))
    column = ["Paid", "Reserve"] if rng.random() < 0.5 else "Incurred"
    risk = {"file": run, "column": column, "years": 6, "date": "Date", "inflation": 0.03}
    return pr.Problem(risks={"all": risk}, samples=100)


def claims_by_year(rng: np.random.Generator) -> pr.Problem:
    return pr.Problem(claims(rng), column="Incurred", kind="loss", period="Year", periods=6)


def register(rng: np.random.Generator) -> pr.Problem:
    count = rng.integers(3, 11)
    labels = {
        "Id": np.sort(rng.permutation(30)[:count]),
        "Category": rng.choice(["Site", "Office", "Market"], count),
        "Owner": rng.choice(["Plant", "Estates", "Finance", "Legal"], count),
        "Reviewed": rng.choice(["2024-03-01", "2025-06-30"], count),
    }
    risks = {
        "Risk": rng.permutation(RISKS)[:count],
        "Rate": rng.choice([0.01, 0.02, 0.1, 0.25, 0.5, 2], count),
        "loss": sizes(rng, count, [1000, 5000]),
    }
    return pr.Problem(pd.DataFrame(some_of(rng, labels) | risks), rate="Rate", samples=100)


def one_share(rng: np.random.Generator) -> pr.Problem:
    count = rng.choice([12, 36, 250])
    returns = rng.normal(0.008, 0.04, (count, 4)).round(rng.choice([3, 6])) * rng.choice([1, 100])
    months = pd.period_range("2004-01", periods=count, freq="M")
    others = {"Year": months.year, "Month": months.month, "Bill": rng.uniform(0, 0.004, count)}
    frame = pd.DataFrame(returns, columns=list("ABCD")).assign(**some_of(rng, others))
    return pr.Problem(frame, column="B", kind="payoff")


def short_history(rng: np.random.Generator) -> pr.Problem:
    count = rng.integers(3, 13)
    losses = sizes(rng, count, [100, 1000, 5000]) * (rng.random(count) < 0.8)
    labels = {"Year": range(2024 - count, 2024), "Remark": rng.choice(["", *CAUSES], count)}
    return pr.Problem(pd.DataFrame(some_of(rng, labels) | {"loss": losses}))


ORDINARY: dict[str, Callable[[np.random.Generator], pr.Problem]] = {
    "Loss runs": loss_run,
    "Claims by year": claims_by_year,
    "Registers": register,
    "One share of several": one_share,
    "Short histories of round amounts": short_history,
}


def refused(read: Callable[[np.random.Generator], pr.Problem], seed: int) -> bool:
    try:
        read(np.random.default_rng(seed))
    except pr.InputError:
        return True
    return False


def run() -> None:
    rows = [
        (name, len(SEEDS), sum(refused(read, seed) for seed in SEEDS))
        for name, read in ORDINARY.items()
    ]
    table(("Ordinary tables", "Number", "Refused"), rows)
